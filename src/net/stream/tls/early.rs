//! The early data of TLS 1.3, which a client sends under a key of its own, right after its hello.

use super::cipher::Key;
use super::handshake::{Handshake, Obstacle};
use super::{APPLICATION_DATA, TlsKeys};
use crate::net::notice_types;

#[derive(Default)]
pub enum EarlyData {
    #[default]
    Awaited,
    Open(Box<Key>),
    Over,
}

/// What became of a record.
pub enum Outcome {
    Data(Vec<u8>),
    /// It ended the early data.
    Ended,
    /// It is no early data. The server refused what came before, so a message may have been cut.
    Refused,
    NotEarly,
}

impl EarlyData {
    /// Takes an encrypted record of a client that has announced early data.
    pub fn read(
        &mut self,
        record: &[u8],
        handshake: &Handshake,
        keys: &TlsKeys,
    ) -> Result<Outcome, Obstacle> {
        let (key, plain) = match std::mem::replace(self, Self::Over) {
            Self::Over => return Ok(Outcome::NotEarly),
            Self::Open(mut key) => match key.open(record, 0) {
                Some(plain) => (key, plain),
                None => return Ok(Outcome::Refused),
            },
            Self::Awaited => {
                let mut candidates = handshake.early_keys(keys);
                match candidates.find_map(|mut key| Some((key.open(record, 0)?, key))) {
                    Some((plain, key)) => (Box::new(key), plain),
                    None if handshake.has_client_secret(keys) => {
                        return Err((&notice_types::TLS_EARLY_DATA, None));
                    }
                    // The whole connection will be reported.
                    None => return Ok(Outcome::NotEarly),
                }
            }
        };
        if plain.kind != APPLICATION_DATA {
            return Ok(Outcome::Ended);
        }
        *self = Self::Open(key);
        Ok(Outcome::Data(plain.bytes))
    }
}
