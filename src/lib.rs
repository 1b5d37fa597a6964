//! A SIP traffic analyzer and compliance linter for MCPTT (3GPP TS 24.379).

mod expiry;
mod notice;
mod time;

mod capture;

mod net;
