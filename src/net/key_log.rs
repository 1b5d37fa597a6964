//! The secrets that the user gives: for TLS in the format that `SSLKEYLOGFILE` names, and for ESP in
//! that of Wireshark's `esp_sa`.

use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use ahash::AHashMap;

use super::esp::SaTable;

/// Each TLS 1.3 connection takes two.
const MAX_SECRETS: usize = 1 << 21;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Label {
    /// The master secret of TLS 1.2.
    Master,
    /// The same, by the session's identifier.
    Session,
    ClientEarly,
    ClientTraffic,
    ServerTraffic,
}

const LABELS: [(&str, Label); 5] = [
    ("RSA", Label::Session),
    ("CLIENT_EARLY_TRAFFIC_SECRET", Label::ClientEarly),
    ("CLIENT_RANDOM", Label::Master),
    ("CLIENT_TRAFFIC_SECRET_0", Label::ClientTraffic),
    ("SERVER_TRAFFIC_SECRET_0", Label::ServerTraffic),
];

/// The client's random value or the session's identifier, and the kind of secret.
type Name = ([u8; 32], Label);
type Secrets = AHashMap<Name, Box<[u8]>>;

/// Clones share the secrets.
#[derive(Clone, Default)]
pub struct KeyLog {
    secrets: Arc<Secrets>,
    esp: Arc<SaTable>,
}

#[derive(Debug, thiserror::Error)]
pub enum KeyLogError {
    #[error("{0}: cannot read the key log: {1}")]
    Unreadable(String, io::Error),
    #[error("{0}: is not a TLS key log: it has no CLIENT_RANDOM or TRAFFIC_SECRET line")]
    NoSecrets(String),
    #[error("{0}: is not an esp_sa file: no line starts with \"IPv4\", \"IPv6\" or \"Any\"")]
    NoAssociations(String),
    #[error("{0}:{1}: is not a valid ESP security association: {2}")]
    BadAssociation(String, usize, &'static str),
}

impl KeyLog {
    /// Either file may hold lines of both kinds.
    pub fn load(tls: Option<&Path>, esp: Option<&Path>) -> Result<Self, KeyLogError> {
        let mut keys = Self::default();
        if let Some(path) = tls {
            keys.add_file(path, KeyLogError::NoSecrets)?;
        }
        if let Some(path) = esp {
            keys.add_file(path, KeyLogError::NoAssociations)?;
        }
        Ok(keys)
    }

    fn add_file(
        &mut self,
        path: &Path,
        useless: fn(String) -> KeyLogError,
    ) -> Result<(), KeyLogError> {
        let name = || path.display().to_string();
        let text = fs::read(path).map_err(|error| KeyLogError::Unreadable(name(), error))?;
        let mut own = Self::default();
        if let Some((line, why)) = own.add(&text) {
            return Err(KeyLogError::BadAssociation(name(), line, why));
        }
        let is_blank = |line: &[u8]| matches!(line.trim_ascii(), [] | [b'#', ..]);
        if own.is_empty() && !text.split(|&byte| byte == b'\n').all(is_blank) {
            return Err(useless(name()));
        }
        if self.is_empty() {
            *self = own;
        } else {
            self.add(&text);
        }
        Ok(())
    }

    fn is_empty(&self) -> bool {
        self.secrets.is_empty() && self.esp.len() == 0
    }

    pub(super) fn esp(&self) -> &SaTable {
        &self.esp
    }

    pub(super) fn secret(&self, client_random: [u8; 32], label: Label) -> Option<&[u8]> {
        self.secrets
            .get(&(client_random, label))
            .map(|secret| &**secret)
    }

    /// Lines of other kinds are passed over. Returns the number and the fault of the first line that
    /// is a wrong association.
    pub(super) fn add(&mut self, text: &[u8]) -> Option<(usize, &'static str)> {
        let (secrets, esp) = (
            Arc::make_mut(&mut self.secrets),
            Arc::make_mut(&mut self.esp),
        );
        let mut fault = None;
        for (index, line) in String::from_utf8_lossy(text).lines().enumerate() {
            let line = line.trim_start_matches('\u{feff}');
            match tls_secret(line) {
                Some(secret) => secrets.extend((secrets.len() < MAX_SECRETS).then_some(secret)),
                None => fault = fault.or(esp.add(line).err().map(|why| (index + 1, why))),
            }
        }
        fault
    }
}

fn tls_secret(line: &str) -> Option<(Name, Box<[u8]>)> {
    let mut words = line.split_ascii_whitespace();
    let name = words.next()?;
    let &(_, label) = LABELS.iter().find(|(known, _)| *known == name)?;
    let mut value = |prefix| from_hex(words.next()?.trim_start_matches(prefix));
    let id = value("Session-ID:")?.try_into().ok()?;
    let secret = value("Master-Key:").filter(|secret| matches!(secret.len(), 32 | 48))?;
    Some(((id, label), secret.into()))
}

/// Shows no secret.
impl std::fmt::Debug for KeyLog {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "KeyLog({} secrets)", self.secrets.len())
    }
}

pub(super) fn from_hex(text: &str) -> Option<Vec<u8>> {
    let byte = |at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok();
    (0..text.len()).step_by(2).map(byte).collect()
}
