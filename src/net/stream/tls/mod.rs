//! Opens TLS records with logged secrets.
//!
//! The encrypted part of a TLS 1.3 handshake holds nothing that we need. Its records are passed
//! over as those that the traffic key does not open, up to the first that it does.

mod cipher;
mod early;
mod handshake;
mod keys;

pub use self::keys::TlsKeys;

use self::cipher::{Key, Plain};
use self::early::{EarlyData, Outcome};
use self::handshake::{Handshake, Obstacle};
use super::Piece;
use super::buffer::Buffer;
use crate::net::link::be16;
use crate::net::notice_types;
use crate::net::output::{Output, Stamp};
use crate::notice::Notice;

const HEADER: usize = 5;
const MAX_BODY: usize = (1 << 14) + 2048;
const CHANGE_CIPHER_SPEC: u8 = 20;
const HANDSHAKE: u8 = 22;
const APPLICATION_DATA: u8 = 23;
const KEY_UPDATE: [u8; 4] = [24, 0, 0, 1];
/// How many records a gap may have swallowed. Each guess costs a decryption.
const MAX_LOST_RECORDS: u64 = 256;
/// More records in a row than a handshake has. After them the key is taken to be wrong.
const MAX_FAILURES: u8 = 16;
/// Mail, directory, DNS, database, remote desktop, Diameter and push services.
const OTHER_PORTS: [u16; 12] = [
    465, 636, 853, 993, 995, 3306, 3389, 3868, 5223, 5228, 5432, 5658,
];

/// The length of the record that starts here, if one does.
fn record_length(bytes: &[u8]) -> Option<usize> {
    let body = usize::from(be16(bytes, 3)?);
    (matches!(bytes, [20..=24, 3, 1..=3, ..]) && body <= MAX_BODY).then_some(HEADER + body)
}

/// Whether a record starts here, and another or nothing follows it.
pub fn begins(bytes: &[u8]) -> bool {
    record_length(bytes).is_some_and(|length| {
        let rest = bytes.get(length..).unwrap_or_default();
        length > HEADER && (rest.len() < HEADER || record_length(rest).is_some())
    })
}

/// Receives plain text, or `None` where some is missing.
type Receiver<'a> = dyn FnMut(Option<Piece>, &mut Output) + 'a;

#[derive(Default)]
pub struct Session {
    handshake: Handshake,
    early: EarlyData,
    directions: [Direction; 2],
    /// It has been reported as unreadable, or is not worth a report.
    is_reported: bool,
}

#[derive(Default)]
struct Direction {
    buffer: Buffer,
    key: Option<Key>,
    /// The key has opened a record.
    is_proven: bool,
    follows_gap: bool,
    failures: u8,
    /// The first record that did not open, while it may still prove to be part of the handshake.
    suspect: Option<Stamp>,
    is_given_up: bool,
}

impl Session {
    pub fn push(
        &mut self,
        side: usize,
        piece: Piece,
        keys: &TlsKeys,
        output: &mut Output,
        receiver: &mut Receiver,
    ) {
        if self.directions[side].is_given_up {
            return;
        }
        output.depend_on(piece.stamp);
        let mut buffer = std::mem::take(&mut self.directions[side].buffer);
        buffer.push(piece.bytes, piece.stamp);
        while buffer.bytes().len() >= HEADER {
            let bytes = buffer.bytes();
            let Some(length) = record_length(bytes) else {
                let last = bytes.len() - HEADER + 1;
                buffer.consume((1..last).find(|&at| begins(&bytes[at..])).unwrap_or(last));
                continue;
            };
            let Some(record) = bytes.get(..length) else {
                break;
            };
            let stamp = &buffer.stamp(length);
            let early = if record[0] == APPLICATION_DATA && self.handshake.sends_early_data(side) {
                self.early.read(record, &self.handshake, keys)
            } else {
                Ok(Outcome::NotEarly)
            };
            if matches!(early, Ok(Outcome::Refused)) {
                receiver(None, output);
            }
            let read = early.and_then(|early| match early {
                Outcome::Data(bytes) => Ok(Some(bytes)),
                Outcome::Ended => Ok(None),
                Outcome::Refused | Outcome::NotEarly => self.read_record(side, record, stamp, keys),
            });
            match read {
                Ok(Some(bytes)) => receiver(
                    Some(Piece {
                        bytes: &bytes,
                        stamp,
                        is_pushed: true,
                    }),
                    output,
                ),
                Ok(None) => {}
                Err(obstacle) => {
                    let suspect = self.directions[side].suspect.take();
                    self.report(obstacle, suspect.as_ref().unwrap_or(stamp), output);
                    receiver(None, output);
                }
            }
            if self.directions[side].is_given_up {
                return;
            }
            buffer.consume(length);
        }
        self.directions[side].buffer = buffer;
    }

    pub fn gap(&mut self, side: usize) {
        self.directions[side].buffer = Buffer::default();
        self.directions[side].follows_gap = true;
    }

    /// Nothing more of this side's present record will come.
    pub fn end(&mut self, side: usize, output: &mut Output) {
        let buffer = &self.directions[side].buffer;
        if buffer.bytes().first() == Some(&APPLICATION_DATA) {
            output.loss(buffer.stamp(1).notice(&notice_types::ENDS_MID_MESSAGE));
        }
        self.gap(side);
        let is_proven = self.has_keys();
        // A handshake and nothing after it leaves a few unopened records too.
        let direction = &mut self.directions[side];
        let is_suspicious = !is_proven || direction.failures > 4;
        if let Some(stamp) = direction.suspect.take_if(|_| is_suspicious) {
            self.report((&notice_types::TLS_WRONG_KEYS, None), &stamp, output);
        }
    }

    pub fn may_carry_sip(&self) -> bool {
        !self.handshake.is_web
    }

    pub fn has_keys(&self) -> bool {
        self.directions.iter().any(|direction| direction.is_proven)
    }

    pub fn held(&self, side: usize) -> usize {
        self.directions[side].buffer.size()
    }

    /// Returns the application data in a record, if it has any.
    fn read_record(
        &mut self,
        side: usize,
        record: &[u8],
        stamp: &Stamp,
        keys: &TlsKeys,
    ) -> Result<Option<Vec<u8>>, Obstacle> {
        let (kind, is_tls13) = (record[0], self.handshake.is_tls13());
        let direction = &mut self.directions[side];
        let starts_key = match kind {
            _ if self.handshake.awaits_server(side)
                && kind != HANDSHAKE
                && (direction.failures == 0 || self.handshake.sends_early_data(side)) =>
            {
                if kind == APPLICATION_DATA {
                    (direction.failures, direction.suspect) = (1, Some(stamp.clone()));
                }
                return Ok(None);
            }
            CHANGE_CIPHER_SPEC if is_tls13 => return Ok(None),
            CHANGE_CIPHER_SPEC => true,
            _ => kind == APPLICATION_DATA && direction.key.is_none(),
        };
        if starts_key {
            let key = self.handshake.key(side, keys, stamp.time);
            direction.key = Some(key.inspect_err(|_| direction.is_given_up = true)?);
        }
        if direction.key.is_none() && kind == HANDSHAKE {
            self.handshake.read(side, &record[HEADER..]);
        }
        if kind == CHANGE_CIPHER_SPEC || direction.key.is_none() {
            return Ok(None);
        }
        let Some(plain) = direction.open(record, stamp, is_tls13)? else {
            return Ok(None);
        };
        match plain.kind {
            APPLICATION_DATA => return Ok(Some(plain.bytes)),
            HANDSHAKE if !is_tls13 => self.handshake.read(side, &plain.bytes),
            HANDSHAKE if plain.bytes.starts_with(&KEY_UPDATE) => {
                direction.key = direction.key.as_ref().and_then(Key::updated);
            }
            _ => {}
        }
        Ok(None)
    }

    fn report(&mut self, (notice_type, detail): Obstacle, stamp: &Stamp, output: &mut Output) {
        let route = output.route;
        let has_other_port = [route.source, route.destination]
            .iter()
            .any(|end| OTHER_PORTS.contains(&end.port()));
        let is_other = (self.handshake.is_web || has_other_port) && !route.has_sip_port();
        if output.connection.carries_sip || !(self.is_reported || is_other) {
            let ends = format!("{} to {}", route.source, route.destination);
            output.sink.notice(Notice {
                detail: Some(detail.map_or(ends.clone(), |detail| format!("{ends}, {detail}"))),
                ..stamp.notice(notice_type)
            });
        }
        self.is_reported = true;
    }
}

impl Direction {
    /// `None` for a record that is probably part of the handshake.
    fn open(
        &mut self,
        record: &[u8],
        stamp: &Stamp,
        is_tls13: bool,
    ) -> Result<Option<Plain>, Obstacle> {
        let lost = if self.follows_gap {
            MAX_LOST_RECORDS
        } else {
            0
        };
        if let Some(plain) = self.key.as_mut().and_then(|key| key.open(record, lost)) {
            (
                self.is_proven,
                self.follows_gap,
                self.failures,
                self.suspect,
            ) = (true, false, 0, None);
            return Ok(Some(plain));
        }
        self.failures += 1;
        self.is_given_up = self.failures >= MAX_FAILURES;
        self.suspect.get_or_insert_with(|| stamp.clone());
        if is_tls13 && !self.is_proven && !self.is_given_up {
            return Ok(None);
        }
        // The record may only be damaged, and then the next has a later sequence number.
        self.follows_gap = self.is_proven;
        Err((&notice_types::TLS_WRONG_KEYS, None))
    }
}
