//! How a command ends.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use crate::capture::OpenError;
use crate::config_file::ConfigError;
use crate::lint::CatalogueError;
use crate::results::Status;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success = 0,
    /// A finding reached `--fail-on`, or another condition of the run was not met.
    Failed = 1,
    /// Wrong usage, or an input that cannot be read.
    Unusable = 2,
    /// There was no MCPTT traffic to judge.
    Empty = 3,
}

impl Exit {
    pub fn after(status: Status, allow_empty: bool) -> Self {
        match status {
            Status::Fail => Self::Failed,
            Status::Empty if !allow_empty => Self::Empty,
            Status::Empty | Status::Pass => Self::Success,
        }
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

/// Why a command stops early.
#[derive(Debug)]
pub enum Failure {
    /// One line for standard error, with exit code 2.
    Message(String),
    /// The reader of standard output has gone, which needs no comment.
    ClosedPipe,
}

impl Failure {
    pub fn new(cause: impl Display) -> Self {
        Self::Message(cause.to_string())
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::new(error),
        }
    }
}

impl From<OpenError> for Failure {
    fn from(error: OpenError) -> Self {
        Self::new(error)
    }
}

impl From<ConfigError> for Failure {
    fn from(error: ConfigError) -> Self {
        Self::new(error)
    }
}

impl From<CatalogueError> for Failure {
    fn from(error: CatalogueError) -> Self {
        Self::new(error)
    }
}
