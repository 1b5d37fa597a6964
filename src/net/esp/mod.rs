//! ESP. Nothing on the wire names the cipher or the key, so each that is known is tried, null
//! encryption first, until the packet's trailer and its inner header agree with each other.

mod aka;
mod cipher;
mod sa_file;
mod trailer;

pub use aka::AkaKey;
pub use sa_file::SaTable;

use std::borrow::Cow;
use std::net::IpAddr;
use std::sync::Arc;

use etherparse::IpNumber;

use self::aka::AkaKeys;
use self::cipher::Cipher;
use super::ip::Packet;
use super::link::be32;
use super::output::Stamp;
use super::{KeyLog, Sink, limits, notice_types, recognise};
use crate::expiry::ExpiringMap;
use crate::notice::FrameId;

pub const UDP_PORT: u16 = 4500;
const HEADER: usize = 8;

/// How an association's packets are protected.
#[derive(Clone)]
struct Protection {
    cipher: Cipher,
    /// The length of the integrity check value.
    check: usize,
    /// The frames of the challenge that showed the key.
    challenge: Option<Arc<[FrameId]>>,
}

/// The lengths of the initialisation vector and the check value: HMAC with SHA-1 or MD5, with
/// SHA-256, AES-GMAC, HMAC with SHA-384 and SHA-512, and no check.
const NULL_LAYOUTS: [(usize, usize); 6] = [(0, 12), (0, 16), (8, 16), (0, 24), (0, 32), (0, 0)];
const CHECK_LENGTHS: [usize; 6] = [12, 16, 24, 32, 8, 0];
/// The right key does not show on every packet. After this many, only new keys are tried.
const FULL_TRIALS: u8 = 4;

#[derive(Default)]
struct Association {
    state: State,
    /// The packets in a row that no key has opened.
    failures: u8,
    /// How many keys had been seen when they were last tried.
    tried: Option<(u64, usize)>,
}

#[derive(Default)]
enum State {
    #[default]
    New,
    /// In UDP, and so far it could as well be RTP. Holds the sequence number.
    Doubtful(u32),
    Unreadable,
    Open(Protection),
}

/// What a packet holds.
pub struct Opened<'a> {
    /// The security parameter index.
    pub index: u32,
    pub protocol: IpNumber,
    pub payload: Cow<'a, [u8]>,
    pub challenge: Option<Arc<[FrameId]>>,
}

pub struct Associations {
    table: ExpiringMap<(IpAddr, u32), Association>,
    aka: AkaKeys,
}

impl Associations {
    pub fn new() -> Self {
        Self {
            table: ExpiringMap::new(limits::ASSOCIATIONS),
            aka: AkaKeys::new(),
        }
    }

    pub fn learn(&mut self, key: AkaKey) {
        self.aka.add(key);
    }

    pub fn open<'a>(
        &mut self,
        packet: &Packet<'a>,
        keys: &KeyLog,
        stamp: &Stamp,
        sink: &mut dyn Sink,
    ) -> Option<Opened<'a>> {
        // An index of zero marks IKE.
        let index = be32(packet.payload, 0).filter(|&index| index != 0)?;
        let (sequence, sealed) = (be32(packet.payload, 4)?, &packet.payload[HEADER..]);
        if packet.missing > 0 && recognise::VERSION.find(sealed).is_some() {
            sink.notice(stamp.notice(&notice_types::SNAP_LENGTH));
            return None;
        }
        while self.table.pop_expired(stamp.time).is_some() {}
        let key = (packet.hosts()[1], index);
        let deadline = stamp.time + limits::ASSOCIATION_IDLE;
        if self.table.renew(&key, deadline).is_none() {
            self.table.insert(key, Association::default(), deadline);
        }
        let association = self.table.get_mut(&key)?;
        if packet.missing == 0 {
            if let State::Open(protection) = &association.state
                && let Some(opened) = protection.open(index, sealed, true)
            {
                return Some(opened);
            }
            let attempt = |it: Protection| Some((it.open(index, sealed, false)?, it));
            let with_key = |cipher: Cipher, challenge: Option<&Arc<[FrameId]>>| {
                CHECK_LENGTHS.into_iter().find_map(|check| {
                    attempt(Protection {
                        cipher,
                        check,
                        challenge: challenge.cloned(),
                    })
                })
            };
            let seen = (self.aka.count(), keys.esp().len());
            let is_settled = association.failures >= FULL_TRIALS;
            let tried = association.tried.replace(seen).filter(|_| is_settled);
            association.failures = association.failures.saturating_add(1);
            let mut nulls = NULL_LAYOUTS.into_iter().map(|(vector, check)| Protection {
                cipher: Cipher::Null { vector },
                check,
                challenge: None,
            });
            let found = nulls.find_map(attempt).or_else(|| {
                let mut given = keys.esp().ciphers(index);
                let is_untried = tried.is_none_or(|tried| tried.1 != seen.1);
                is_untried.then(|| given.find_map(|cipher| with_key(cipher, None)))?
            });
            let found = found.or_else(|| {
                let since = tried.map(|tried| tried.0);
                self.aka.find(packet.hosts(), since, stamp.time, |key| {
                    (key.ciphers()).find_map(|cipher| with_key(cipher, Some(&key.frames)))
                })
            });
            if let Some((opened, protection)) = found {
                association.failures = 0;
                association.state = State::Open(protection);
                return Some(opened);
            }
        }
        association.fail(packet, index, sequence, stamp, sink);
        None
    }
}

impl Association {
    /// Reports a packet that could not be opened, unless that has been done or it may be no ESP.
    fn fail(
        &mut self,
        packet: &Packet,
        index: u32,
        sequence: u32,
        stamp: &Stamp,
        sink: &mut dyn Sink,
    ) {
        let may_be_rtp = packet.protocol == IpNumber::UDP && index >> 30 == 2;
        let why = if packet.missing > 0 {
            &notice_types::SNAP_LENGTH
        } else {
            &notice_types::ENCRYPTED_ESP
        };
        match &self.state {
            // Without a key, a packet that does not open is of a protocol that holds no SIP.
            State::Open(Protection {
                cipher: Cipher::Null { .. },
                ..
            })
            | State::Unreadable => {}
            State::Open(_) => sink.notice(stamp.notice(why)),
            State::Doubtful(first) if !(1..64).contains(&sequence.wrapping_sub(*first)) => {}
            State::New if may_be_rtp => self.state = State::Doubtful(sequence),
            State::New | State::Doubtful(_) => {
                self.state = State::Unreadable;
                sink.notice(stamp.notice(why));
            }
        }
    }
}

impl Protection {
    /// `is_proven` if it has opened a packet of this association before.
    fn open<'a>(&self, index: u32, sealed: &'a [u8], is_proven: bool) -> Option<Opened<'a>> {
        let sealed = &sealed[..sealed.len().checked_sub(self.check)?];
        // The last byte rules out most wrong keys, at the cost of one block.
        if !is_proven && !trailer::is_expected(self.cipher.last_byte(sealed)?) {
            return None;
        }
        let plain = self.cipher.decrypt(sealed)?;
        let (protocol, length) = trailer::contents(&plain, is_proven)?;
        let payload = match plain {
            Cow::Borrowed(plain) => Cow::Borrowed(&plain[..length]),
            Cow::Owned(mut plain) => {
                plain.truncate(length);
                Cow::Owned(plain)
            }
        };
        Some(Opened {
            index,
            protocol,
            payload,
            challenge: self.challenge.clone(),
        })
    }
}
