//! What the two hellos say: enough to find a connection's secrets and use them.

use tls_parser::{
    TlsCipherSuite, TlsExtension, parse_tls_client_hello_extensions,
    parse_tls_handshake_client_hello,
};

use super::cipher::{Key, Suite};
use crate::net::key_log::{KeyLog, Label};
use crate::net::link::be16;
use crate::net::notice_types;
use crate::notice::NoticeType;

const CLIENT_HELLO: u8 = 1;
const SERVER_HELLO: u8 = 2;

#[derive(Default)]
pub struct Handshake {
    /// The client's side and random value.
    client: Option<(usize, [u8; 32])>,
    /// The cipher suite and the server's random value.
    server: Option<(u16, [u8; 32])>,
    /// The client offered HTTP/2, which no SIP stack does.
    pub is_web: bool,
}

/// Why there is no key, with a particular.
pub type Obstacle = (&'static NoticeType, Option<String>);

impl Handshake {
    /// Reads a handshake record. A hello comes first in its record, and may go on in the next.
    pub fn read(&mut self, side: usize, record: &[u8]) -> Option<()> {
        let (&[kind, 0, _, _, 3, 0..=3], rest) = record.split_first_chunk()? else {
            return None;
        };
        let (&random, rest) = rest.split_first_chunk()?;
        match kind {
            CLIENT_HELLO => {
                self.client = Some((side, random));
                let (_, hello) = parse_tls_handshake_client_hello(&record[4..]).ok()?;
                let (_, extensions) = parse_tls_client_hello_extensions(hello.ext?).ok()?;
                let offers_h2 = |it: &TlsExtension| matches!(it, TlsExtension::ALPN(names) if names.contains(&&b"h2"[..]));
                self.is_web = extensions.iter().any(offers_h2);
            }
            SERVER_HELLO => {
                self.server = Some((be16(rest, 1 + usize::from(*rest.first()?))?, random))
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

    /// The key of what `side` sends once the handshake is over.
    pub fn key(&self, side: usize, keys: &KeyLog) -> Result<Key, Obstacle> {
        let (Some((client, client_random)), Some((id, server_random))) = (self.client, self.server)
        else {
            return Err((&notice_types::TLS_WITHOUT_HANDSHAKE, None));
        };
        let Some(suite) = Suite::from_id(id) else {
            let name = TlsCipherSuite::from_id(id)
                .map_or(format!("{id:#06x}"), |suite| suite.name.to_owned());
            return Err((&notice_types::TLS_OTHER_CIPHER, Some(name)));
        };
        let label = match (suite.is_tls13, side == client) {
            (false, _) => Label::Master,
            (true, true) => Label::ClientTraffic,
            (true, false) => Label::ServerTraffic,
        };
        let secret = keys
            .secret(client_random, label)
            .ok_or((&notice_types::TLS_WITHOUT_KEYS, None))?;
        let key = match label {
            Label::Master => Key::tls12(
                suite,
                secret,
                &client_random,
                &server_random,
                side == client,
            ),
            _ => Key::tls13(suite, secret),
        };
        key.ok_or((&notice_types::TLS_WRONG_KEYS, None))
    }
}
