//! Why an input could not be opened.

use std::io;
use std::path::Path;

#[derive(Debug, thiserror::Error)]
#[error("{input}: {cause}")]
pub struct OpenError {
    input: String,
    cause: Cause,
}

impl OpenError {
    pub(super) fn new(path: &Path, cause: Cause) -> Self {
        let input = match path.to_str() {
            Some("-") => "standard input".to_owned(),
            _ => path.to_string_lossy().replace(char::is_control, "?"),
        };
        Self { input, cause }
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Cause {
    #[error("no such file")]
    Missing,
    #[error("is a directory; name the capture files in it")]
    Directory,
    #[error("is a terminal; pipe a capture in, or name a file")]
    Terminal,
    #[error("can be read only once")]
    Repeated,
    #[error("is empty")]
    Empty,
    #[error("is not a capture: it is neither pcap nor pcapng")]
    NotCapture,
    #[error("is not a capture, and its text holds no SIP message with a start line and headers")]
    Text,
    #[error("ends inside its file header")]
    CutHeader,
    #[error("is in {0} format, which is not read; convert it with `editcap -F pcapng IN OUT`")]
    OtherFormat(&'static str),
    #[error("is packed with {0}, which is not read; unpack it with `{1}`")]
    Packed(&'static str, &'static str),
    #[error("cannot be read: {0}")]
    Io(io::Error),
}

impl From<io::Error> for Cause {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::Missing,
            io::ErrorKind::IsADirectory => Self::Directory,
            _ => Self::Io(error),
        }
    }
}
