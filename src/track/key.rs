//! Short stand-ins for identifiers from the network.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::LazyLock;

use crate::sip::{Uri, unescape};

/// A keyed 64-bit hash. The key is random for each run, so traffic cannot be crafted to collide,
/// and nothing that a user sees may depend on the order of keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key(u64);

static SECRET: LazyLock<ahash::RandomState> = LazyLock::new(ahash::RandomState::new);

impl Key {
    #[inline]
    pub fn of(value: impl Hash) -> Self {
        Self(SECRET.hash_one(value))
    }

    /// Equal for URIs that name the same user or service.
    pub fn identity(uri: &Uri) -> Self {
        let mut hasher = SECRET.build_hasher();
        unescape(uri.user).hash(&mut hasher);
        // With no early exit, this compiles to a few vector instructions.
        if uri
            .host
            .bytes()
            .fold(false, |found, byte| found | byte.is_ascii_uppercase())
        {
            uri.host.to_ascii_lowercase().hash(&mut hasher);
        } else {
            uri.host.hash(&mut hasher);
        }
        Self(hasher.finish())
    }

    /// What tells one session from another, wherever it is hosted: a participating function
    /// usually maps a session identity by changing its host alone.
    pub fn session(uri: &Uri) -> Self {
        let mut hasher = SECRET.build_hasher();
        unescape(uri.user).hash(&mut hasher);
        uri.naming_params()
            .for_each(|param| unescape(param.value).hash(&mut hasher));
        Self(hasher.finish())
    }
}
