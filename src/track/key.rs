//! Short stand-ins for identifiers from the network.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, Hash, Hasher};
use std::net::{IpAddr, SocketAddr};
use std::num::NonZeroU64;
use std::sync::LazyLock;

use crate::sip::{Uri, scan, unescape};

/// A keyed 64-bit hash. The key is random for each run, so traffic cannot be crafted to collide,
/// and nothing that a user sees may depend on the order of keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key(NonZeroU64);

/// A key is a hash already, so this does not hash it again.
pub type KeyMap<V> = HashMap<Key, V, BuildHasherDefault<Unchanged>>;

#[derive(Default)]
pub struct Unchanged(u64);

impl Hasher for Unchanged {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = (bytes.iter()).fold(self.0, |word, byte| word << 8 | u64::from(*byte));
    }

    fn write_u64(&mut self, word: u64) {
        self.0 = word;
    }
}

static SECRET: LazyLock<ahash::RandomState> = LazyLock::new(ahash::RandomState::new);

impl Key {
    #[inline(always)]
    #[expect(clippy::manual_hash_one, reason = "`hash_one` is left as a call")]
    pub fn of(value: impl Hash) -> Self {
        let mut hasher = SECRET.build_hasher();
        value.hash(&mut hasher);
        Self::new(hasher.finish())
    }

    /// Equal for tokens that differ only in case.
    #[inline]
    pub fn token(text: &str) -> Self {
        if !scan::has_any(text.as_bytes(), b'A'..=b'Z') {
            return Self::of(text);
        }
        let mut lower = smallvec::SmallVec::<[u8; 64]>::from_slice(text.as_bytes());
        lower.make_ascii_lowercase();
        Self::of(str::from_utf8(&lower).unwrap_or(text))
    }

    #[inline]
    fn new(hash: u64) -> Self {
        Self(NonZeroU64::new(hash).unwrap_or(NonZeroU64::MIN))
    }

    #[inline(always)]
    pub fn socket(address: SocketAddr) -> Self {
        match address.ip() {
            IpAddr::V4(ip) => Self::of(u64::from(ip.to_bits()) << 16 | u64::from(address.port())),
            IpAddr::V6(ip) => Self::of((ip.to_bits(), address.port())),
        }
    }

    /// Equal for URIs that name the same user or service.
    pub fn identity(uri: &Uri) -> Self {
        let mut hasher = SECRET.build_hasher();
        unescape(uri.user).hash(&mut hasher);
        if scan::has_any(uri.host.as_bytes(), b'A'..=b'Z') {
            uri.host.to_ascii_lowercase().hash(&mut hasher);
        } else {
            uri.host.hash(&mut hasher);
        }
        Self::new(hasher.finish())
    }

    /// What tells one session from another, wherever it is hosted: a participating function
    /// usually maps a session identity by changing its host alone.
    pub fn session(uri: &Uri) -> Self {
        let mut hasher = SECRET.build_hasher();
        unescape(uri.user).hash(&mut hasher);
        uri.naming_params()
            .for_each(|param| unescape(param.value).hash(&mut hasher));
        Self::new(hasher.finish())
    }
}
