//! The secrets that were logged, and those of the TLS 1.2 sessions that may yet be resumed. Some
//! programs log a master secret only for the handshake that made it.

use std::cell::RefCell;

use sha2::{Digest, Sha256};

use crate::expiry::ExpiringMap;
use crate::net::{KeyLog, limits};
use crate::time::Time;

/// A digest of a session's identifier or ticket.
pub type SessionName = [u8; 32];

pub fn session_name(bytes: &[u8]) -> Option<SessionName> {
    (!bytes.is_empty()).then(|| Sha256::digest(bytes).into())
}

pub struct TlsKeys {
    pub log: KeyLog,
    /// Every connection reads and adds to them.
    sessions: RefCell<ExpiringMap<SessionName, Vec<u8>>>,
}

impl TlsKeys {
    pub fn new(log: KeyLog) -> Self {
        let sessions = RefCell::new(ExpiringMap::new(limits::TLS_SESSIONS));
        Self { log, sessions }
    }

    pub(super) fn master_of(&self, session: &SessionName) -> Option<Vec<u8>> {
        self.sessions.borrow().get(session).cloned()
    }

    /// When there are too many, the one that was used longest ago is forgotten.
    pub(super) fn remember(&self, session: SessionName, master: &[u8], now: Time) {
        self.sessions
            .borrow_mut()
            .insert(session, master.to_vec(), now);
    }
}
