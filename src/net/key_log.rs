//! TLS secrets, in the format that `SSLKEYLOGFILE` names.

use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use ahash::AHashMap;

/// Each TLS 1.3 connection takes two.
const MAX_SECRETS: usize = 1 << 21;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Label {
    /// The master secret of TLS 1.2.
    Master,
    ClientTraffic,
    ServerTraffic,
}

const LABELS: [(&str, Label); 3] = [
    ("CLIENT_RANDOM", Label::Master),
    ("CLIENT_TRAFFIC_SECRET_0", Label::ClientTraffic),
    ("SERVER_TRAFFIC_SECRET_0", Label::ServerTraffic),
];

type Secrets = AHashMap<([u8; 32], Label), Box<[u8]>>;

/// Secrets by the client's random value. Clones share them.
#[derive(Clone, Default)]
pub struct KeyLog {
    secrets: Arc<Secrets>,
}

#[derive(Debug, thiserror::Error)]
pub enum KeyLogError {
    #[error("{0}: cannot read the key log: {1}")]
    Unreadable(String, io::Error),
    #[error("{0}: is not a TLS key log: it has no CLIENT_RANDOM or TRAFFIC_SECRET line")]
    NoSecrets(String),
}

impl KeyLog {
    pub fn load(path: &Path) -> Result<Self, KeyLogError> {
        let name = || path.display().to_string();
        let text = fs::read(path).map_err(|error| KeyLogError::Unreadable(name(), error))?;
        let mut keys = Self::default();
        keys.add(&text);
        let is_blank = |line: &[u8]| matches!(line.trim_ascii(), [] | [b'#', ..]);
        if keys.secrets.is_empty() && !text.split(|&byte| byte == b'\n').all(is_blank) {
            return Err(KeyLogError::NoSecrets(name()));
        }
        Ok(keys)
    }

    pub(super) fn secret(&self, client_random: [u8; 32], label: Label) -> Option<&[u8]> {
        self.secrets
            .get(&(client_random, label))
            .map(|secret| &**secret)
    }

    /// Lines of other kinds are passed over.
    pub(super) fn add(&mut self, text: &[u8]) {
        let secrets = Arc::make_mut(&mut self.secrets);
        let room = MAX_SECRETS.saturating_sub(secrets.len());
        secrets.extend(
            String::from_utf8_lossy(text)
                .lines()
                .filter_map(|line| {
                    let mut words = line.trim_start_matches('\u{feff}').split_ascii_whitespace();
                    let name = words.next()?;
                    let &(_, label) = LABELS.iter().find(|(known, _)| *known == name)?;
                    let random = from_hex(words.next()?)?.try_into().ok()?;
                    let secret =
                        from_hex(words.next()?).filter(|secret| matches!(secret.len(), 32 | 48))?;
                    Some(((random, label), secret.into()))
                })
                .take(room),
        );
    }
}

/// Shows no secret.
impl std::fmt::Debug for KeyLog {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "KeyLog({} secrets)", self.secrets.len())
    }
}

fn from_hex(text: &str) -> Option<Vec<u8>> {
    let byte = |at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok();
    (0..text.len()).step_by(2).map(byte).collect()
}
