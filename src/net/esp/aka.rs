//! The keys of IMS AKA, which the S-CSCF gives to the P-CSCF in its 401 (TS 24.229 7.2A.1).
//!
//! That 401 does not name the associations, and the one that does may have another Call-ID or be
//! encrypted itself. So the latest keys are tried, and those that have worked between two hosts.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use super::cipher::{Cipher, Mode, SALT};
use crate::expiry::ExpiringMap;
use crate::net::key_log::from_hex;
use crate::net::{Envelope, limits};
use crate::notice::FrameId;
use crate::time::Time;

const KEY: usize = 16;
/// Old and new associations are both in use during a new registration.
const KEYS_PER_PAIR: usize = 4;

#[derive(Clone)]
pub struct AkaKey {
    /// The cipher key, and the salt for AES-GCM.
    material: [u8; KEY + SALT],
    pub(super) frames: Arc<[FrameId]>,
}

impl AkaKey {
    #[cold]
    pub fn in_challenge(message: &[u8], envelope: &Envelope) -> Option<Self> {
        let (ck, ik) = (
            parameter(message, b"ck")?,
            parameter(message, b"ik").unwrap_or_default(),
        );
        // The salt is the end of what the KDF of TS 33.220 gives (TS 33.203 annex I).
        let kdf = Hmac::<Sha256>::new_from_slice(&[ck, ik].concat()).ok()?;
        let derived = kdf
            .chain_update(b"\x59AES_GCM_SALT\x00\x0c")
            .finalize()
            .into_bytes();
        let frames = envelope.earlier_frames.iter().copied();
        Some(Self {
            material: [&ck, &derived[derived.len() - SALT..]]
                .concat()
                .try_into()
                .ok()?,
            frames: frames.chain([envelope.frame]).collect(),
        })
    }

    /// AES-CBC, and AES-GCM with each salt that `aes-gcm-us` makes for the four associations.
    pub(super) fn ciphers(&self) -> impl Iterator<Item = Cipher> {
        let salted = (0..4).filter_map(|association| {
            let mut material = self.material;
            material[KEY + SALT - 1] ^= association;
            Cipher::aes(Mode::Gcm, &material)
        });
        Cipher::aes(Mode::Cbc, &self.material[..KEY])
            .into_iter()
            .chain(salted)
    }
}

fn parameter(message: &[u8], name: &[u8; 2]) -> Option<[u8; KEY]> {
    memchr::memchr_iter(b'=', message).find_map(|equals| {
        let (before, written) = message[..equals].trim_ascii_end().split_last_chunk::<2>()?;
        let is_apart = matches!(before.last(), Some(b',' | b' ' | b'\t'));
        (is_apart && written.eq_ignore_ascii_case(name)).then_some(())?;
        let value = message[equals + 1..].trim_ascii_start();
        let digits = value.strip_prefix(b"\"").unwrap_or(value).get(..2 * KEY)?;
        from_hex(str::from_utf8(digits).ok()?)?.try_into().ok()
    })
}

pub struct AkaKeys {
    /// The latest first.
    recent: VecDeque<AkaKey>,
    count: u64,
    by_hosts: ExpiringMap<[IpAddr; 2], Vec<AkaKey>>,
}

impl AkaKeys {
    pub fn new() -> Self {
        Self {
            recent: VecDeque::new(),
            count: 0,
            by_hosts: ExpiringMap::new(limits::ASSOCIATIONS),
        }
    }

    /// How many keys have been added in all.
    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn add(&mut self, key: AkaKey) {
        // A challenge is seen again on each hop.
        if self
            .recent
            .front()
            .is_none_or(|last| last.material != key.material)
        {
            self.recent.truncate(limits::ESP_TRIALS - 1);
            self.recent.push_front(key);
            self.count += 1;
        }
    }

    /// Tries keys until one works. `since` is the [`Self::count`] at an earlier attempt.
    pub fn find<T>(
        &mut self,
        mut hosts: [IpAddr; 2],
        since: Option<u64>,
        now: Time,
        attempt: impl Fn(&AkaKey) -> Option<T>,
    ) -> Option<T> {
        while self.by_hosts.pop_expired(now).is_some() {}
        hosts.sort_unstable();
        let proven = self.by_hosts.get(&hosts).into_iter().flatten();
        let untried = (self.count - since.unwrap_or(0)) as usize;
        let mut keys = proven.chain(self.recent.iter().take(untried));
        let (key, found) = keys.find_map(|key| attempt(key).map(|found| (key.clone(), found)))?;
        let mut proven = self.by_hosts.remove(&hosts).unwrap_or_default();
        proven.retain(|other| other.material != key.material);
        proven.truncate(KEYS_PER_PAIR - 1);
        proven.insert(0, key);
        self.by_hosts
            .insert(hosts, proven, now + limits::STATEFUL_IDLE);
        Some(found)
    }
}
