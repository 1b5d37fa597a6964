//! What the two hellos say: enough to find a connection's secrets and use them.

use tls_parser::{
    TlsCipherSuite, TlsExtension, parse_tls_client_hello_extensions,
    parse_tls_handshake_client_hello,
};

use super::cipher::{Key, Suite};
use super::keys::{SessionName, TlsKeys, session_name};
use crate::net::key_log::Label;
use crate::net::link::{be16, be32};
use crate::net::notice_types;
use crate::notice::NoticeType;
use crate::time::Time;

const CLIENT_HELLO: u8 = 1;
const SERVER_HELLO: u8 = 2;
const NEW_SESSION_TICKET: u8 = 4;
/// The suites of TLS 1.3 that are opened. Early data comes before the server has named one.
const TLS13_SUITES: [u16; 3] = [0x1301, 0x1302, 0x1303];

#[derive(Default)]
pub struct Handshake {
    /// The client's side and random value.
    client: Option<(usize, [u8; 32])>,
    /// The cipher suite and the server's random value.
    server: Option<(u16, [u8; 32])>,
    /// The client offered HTTP/2, which no SIP stack does.
    pub is_web: bool,
    offers_early_data: bool,
    /// The identifier that the server gave to the session.
    session_id: Vec<u8>,
    offered_ticket: Option<SessionName>,
    issued_ticket: Option<SessionName>,
    /// Whether the server was the first to finish, as it is in an abbreviated handshake.
    is_resumed: Option<bool>,
}

/// Why there is no key, with a particular.
pub type Obstacle = (&'static NoticeType, Option<String>);

impl Handshake {
    /// Reads a handshake record. A hello comes first in its record, and may go on in the next.
    pub fn read(&mut self, side: usize, record: &[u8]) {
        self.read_hello(side, record);
        let mut rest = record;
        while let Some(header) = be32(rest, 0)
            && let Some((body, next)) = rest[4..].split_at_checked(header as usize & 0xff_ffff)
        {
            if rest[0] == NEW_SESSION_TICKET {
                // The ticket follows its lifetime and its length.
                self.issued_ticket = body.get(6..).and_then(session_name);
            }
            rest = next;
        }
    }

    fn read_hello(&mut self, side: usize, record: &[u8]) -> Option<()> {
        let (&[kind, 0, _, _, 3, 0..=3], rest) = record.split_first_chunk()? else {
            return None;
        };
        let (&random, rest) = rest.split_first_chunk()?;
        match kind {
            CLIENT_HELLO => {
                self.client = Some((side, random));
                (self.offered_ticket, self.issued_ticket, self.is_resumed) = (None, None, None);
                let (_, hello) = parse_tls_handshake_client_hello(&record[4..]).ok()?;
                let (_, extensions) = parse_tls_client_hello_extensions(hello.ext?).ok()?;
                for extension in extensions {
                    match extension {
                        TlsExtension::ALPN(names) => self.is_web = names.contains(&&b"h2"[..]),
                        TlsExtension::EarlyData(_) => self.offers_early_data = true,
                        TlsExtension::SessionTicket(it) => self.offered_ticket = session_name(it),
                        _ => {}
                    }
                }
            }
            SERVER_HELLO => {
                let (&length, rest) = rest.split_first()?;
                let (session_id, rest) = rest.split_at_checked(length.into())?;
                self.server = Some((be16(rest, 0)?, random));
                self.session_id = session_id.to_vec();
            }
            _ => {}
        }
        Some(())
    }

    /// Early data may follow a client's hello, and only TLS 1.3 has that.
    pub fn awaits_server(&self, side: usize) -> bool {
        self.server.is_none() && self.client.is_some_and(|(client, _)| client == side)
    }

    pub fn is_tls13(&self) -> bool {
        self.server.is_some_and(|(suite, _)| suite >> 8 == 0x13)
    }

    /// Whether `side` has said that it sends early data.
    pub fn sends_early_data(&self, side: usize) -> bool {
        self.offers_early_data && self.client.is_some_and(|(client, _)| client == side)
    }

    /// Whether the client's traffic after the handshake could be opened.
    pub fn has_client_secret(&self, keys: &TlsKeys) -> bool {
        self.secret(Label::ClientTraffic, keys).is_some()
    }

    /// The keys that early data may have.
    pub fn early_keys(&self, keys: &TlsKeys) -> impl Iterator<Item = Key> {
        let secret = self.secret(Label::ClientEarly, keys);
        (TLS13_SUITES.into_iter()).filter_map(move |id| Key::tls13(Suite::from_id(id)?, secret?))
    }

    fn secret<'a>(&self, label: Label, keys: &'a TlsKeys) -> Option<&'a [u8]> {
        keys.log.secret(self.client?.1, label)
    }

    /// The master secret of TLS 1.2, which is noted for the connections that resume this session.
    fn master(&mut self, is_client: bool, keys: &TlsKeys, now: Time) -> Option<Vec<u8>> {
        let is_resumed = *self.is_resumed.get_or_insert(!is_client);
        let id = session_name(&self.session_id);
        let by_id = || {
            keys.log
                .secret(self.session_id[..].try_into().ok()?, Label::Session)
        };
        let logged = self.secret(Label::Master, keys).or_else(by_id);
        let master = logged.map(<[u8]>::to_vec).or_else(|| {
            let mut names = [self.offered_ticket, id].into_iter().flatten();
            is_resumed.then(|| names.find_map(|name| keys.master_of(&name)))?
        })?;
        for name in [id, self.issued_ticket].into_iter().flatten() {
            keys.remember(name, &master, now);
        }
        Some(master)
    }

    /// The key of what `side` sends once the handshake is over.
    pub fn key(&mut self, side: usize, keys: &TlsKeys, now: Time) -> Result<Key, Obstacle> {
        let (Some((client, client_random)), Some((id, server_random))) = (self.client, self.server)
        else {
            return Err((&notice_types::TLS_WITHOUT_HANDSHAKE, None));
        };
        let Some(suite) = Suite::from_id(id) else {
            let name = TlsCipherSuite::from_id(id)
                .map_or(format!("{id:#06x}"), |suite| suite.name.to_owned());
            return Err((&notice_types::TLS_OTHER_CIPHER, Some(name)));
        };
        let (is_client, missing) = (side == client, (&notice_types::TLS_WITHOUT_KEYS, None));
        let key = if suite.is_tls13 {
            let label = if is_client {
                Label::ClientTraffic
            } else {
                Label::ServerTraffic
            };
            Key::tls13(suite, self.secret(label, keys).ok_or(missing)?)
        } else {
            let master = self.master(is_client, keys, now).ok_or(missing)?;
            Key::tls12(suite, &master, &client_random, &server_random, is_client)
        };
        key.ok_or((&notice_types::TLS_WRONG_KEYS, None))
    }
}
