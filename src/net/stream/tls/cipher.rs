//! The key schedules and record protection of TLS 1.2 and 1.3.

use aes_gcm::aead::{Aead, KeyInit, Payload};
use aes_gcm::{Aes128Gcm, Aes256Gcm};
use chacha20poly1305::ChaCha20Poly1305;
use hkdf::Hkdf;
use hmac::{EagerHash, Hmac, Mac};
use sha2::{Sha256, Sha384};
use tls_parser::{TlsCipherEnc, TlsCipherEncMode, TlsCipherKx, TlsCipherSuite, TlsPRF};

use super::HEADER;

const NONCE: usize = 12;
const TAG: usize = 16;
/// With GCM, TLS 1.2 derives this much of the nonce and sends the rest in each record.
const GCM_SALT: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Algorithm {
    Aes128Gcm,
    Aes256Gcm,
    ChaCha20Poly1305,
}

#[derive(Clone, Copy)]
pub struct Suite {
    algorithm: Algorithm,
    has_sha384: bool,
    pub is_tls13: bool,
}

impl Suite {
    pub fn from_id(id: u16) -> Option<Self> {
        let suite = TlsCipherSuite::from_id(id)?;
        Some(Self {
            algorithm: match (suite.enc, suite.enc_mode, suite.enc_size) {
                (TlsCipherEnc::Aes, TlsCipherEncMode::Gcm, 128) => Algorithm::Aes128Gcm,
                (TlsCipherEnc::Aes, TlsCipherEncMode::Gcm, 256) => Algorithm::Aes256Gcm,
                (TlsCipherEnc::Chacha20_Poly1305, ..) => Algorithm::ChaCha20Poly1305,
                _ => return None,
            },
            has_sha384: suite.prf == TlsPRF::Sha384,
            is_tls13: suite.kx == TlsCipherKx::Tls13,
        })
    }

    fn key_length(self) -> usize {
        if self.algorithm == Algorithm::Aes128Gcm {
            16
        } else {
            32
        }
    }

    fn iv_length(self) -> usize {
        if self.is_tls13 || self.algorithm == Algorithm::ChaCha20Poly1305 {
            NONCE
        } else {
            GCM_SALT
        }
    }

    /// HKDF-Expand-Label of RFC 8446, with no context.
    fn expand(self, secret: &[u8], label: &str, length: usize) -> Option<Vec<u8>> {
        let info = [
            &[0, length as u8, 6 + label.len() as u8],
            &b"tls13 "[..],
            label.as_bytes(),
            &[0],
        ]
        .concat();
        let mut output = vec![0; length];
        let expanded = if self.has_sha384 {
            Hkdf::<Sha384>::from_prk(secret)
                .ok()?
                .expand(&info, &mut output)
        } else {
            Hkdf::<Sha256>::from_prk(secret)
                .ok()?
                .expand(&info, &mut output)
        };
        expanded.ok().map(|()| output)
    }
}

/// The PRF of RFC 5246.
fn prf<H: EagerHash>(secret: &[u8], seed: &[u8], length: usize) -> Option<Vec<u8>> {
    let keyed = Hmac::<H>::new_from_slice(secret).ok()?;
    let mac = |first: &[u8], second: &[u8]| {
        keyed
            .clone()
            .chain_update(first)
            .chain_update(second)
            .finalize()
            .into_bytes()
            .to_vec()
    };
    let (mut link, mut output) = (seed.to_vec(), Vec::new());
    while output.len() < length {
        link = mac(&link, &[]);
        output.extend(mac(&link, seed));
    }
    Some(output)
}

/// What protects one direction. The cipher is set up for each record, since a key schedule is far
/// larger than its key and most connections are idle.
pub struct Key {
    suite: Suite,
    key: Vec<u8>,
    iv: Vec<u8>,
    /// In TLS 1.3, the secret from which the next key derives.
    secret: Vec<u8>,
    sequence: u64,
}

/// An opened record.
pub struct Plain {
    pub kind: u8,
    pub bytes: Vec<u8>,
}

impl Key {
    pub fn tls12(
        suite: Suite,
        master: &[u8],
        client_random: &[u8],
        server_random: &[u8],
        is_client: bool,
    ) -> Option<Self> {
        let seed = [b"key expansion", server_random, client_random].concat();
        let (key, iv) = (suite.key_length(), suite.iv_length());
        let prf = if suite.has_sha384 {
            prf::<Sha384>
        } else {
            prf::<Sha256>
        };
        let block = prf(master, &seed, 2 * (key + iv))?;
        let turn = usize::from(!is_client);
        Some(Self {
            suite,
            key: block[turn * key..][..key].to_vec(),
            iv: block[2 * key + turn * iv..][..iv].to_vec(),
            secret: Vec::new(),
            sequence: 0,
        })
    }

    pub fn tls13(suite: Suite, secret: &[u8]) -> Option<Self> {
        Some(Self {
            suite,
            key: suite.expand(secret, "key", suite.key_length())?,
            iv: suite.expand(secret, "iv", NONCE)?,
            secret: secret.to_vec(),
            sequence: 0,
        })
    }

    /// The key that follows a KeyUpdate.
    pub fn updated(&self) -> Option<Self> {
        Self::tls13(
            self.suite,
            &self
                .suite
                .expand(&self.secret, "traffic upd", self.secret.len())?,
        )
    }

    /// Opens a record, supposing that up to `lost` records before it were not seen.
    pub fn open(&mut self, record: &[u8], lost: u64) -> Option<Plain> {
        let mut sequences = self.sequence..=self.sequence + lost;
        let (sequence, plain) = sequences.find_map(|it| Some((it, self.open_as(record, it)?)))?;
        self.sequence = sequence + 1;
        Some(plain)
    }

    fn open_as(&self, record: &[u8], sequence: u64) -> Option<Plain> {
        let (header, body) = record.split_at_checked(HEADER)?;
        let (explicit, sealed) = body.split_at_checked(NONCE - self.iv.len())?;
        let mut nonce: [u8; NONCE] = [&self.iv, explicit].concat().try_into().ok()?;
        if explicit.is_empty() {
            nonce[4..]
                .iter_mut()
                .zip(sequence.to_be_bytes())
                .for_each(|(byte, mask)| *byte ^= mask);
        }
        let length = (sealed.len().checked_sub(TAG)? as u16).to_be_bytes();
        let tls12_data = [&sequence.to_be_bytes(), &header[..3], &length].concat();
        let payload = Payload {
            msg: sealed,
            aad: if self.suite.is_tls13 {
                header
            } else {
                &tls12_data
            },
        };
        let nonce = &nonce.into();
        let opened = match self.suite.algorithm {
            Algorithm::Aes128Gcm => Aes128Gcm::new_from_slice(&self.key)
                .ok()?
                .decrypt(nonce, payload),
            Algorithm::Aes256Gcm => Aes256Gcm::new_from_slice(&self.key)
                .ok()?
                .decrypt(nonce, payload),
            Algorithm::ChaCha20Poly1305 => ChaCha20Poly1305::new_from_slice(&self.key)
                .ok()?
                .decrypt(nonce, payload),
        };
        let mut bytes = opened.ok()?;
        let mut kind = header[0];
        if self.suite.is_tls13 {
            // The true type is inside, followed by any padding.
            bytes.truncate(bytes.iter().rposition(|&byte| byte != 0)? + 1);
            kind = bytes.pop()?;
        }
        Some(Plain { kind, bytes })
    }
}
