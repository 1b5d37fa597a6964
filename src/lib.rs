//! A SIP traffic analyzer and compliance linter for MCPTT (3GPP TS 24.379).

mod config_file;
mod expiry;
mod notice;
mod time;

mod capture;

mod net;

mod sip;

mod mcptt;

mod track;

mod lint;

mod audit;

mod report;

mod tui;

mod cli;

#[doc(hidden)]
pub use cli::main as command_line;
