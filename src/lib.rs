//! A SIP traffic analyzer and compliance linter for MCPTT (3GPP TS 24.379).
//!
//! The `mcxlint` command does the most. This library runs the same audit: captures in, findings out.
//!
//! ```
//! let report = mcxlint::Audit::new().run(["samples/prearranged-faulty.pcap"])?;
//!
//! let finding = &report.findings[0];
//! assert_eq!(finding.role, mcxlint::Role::Controlling);
//! assert_eq!(finding.topic, "isfocus");
//! # Ok::<(), mcxlint::Error>(())
//! ```

mod config_file;
mod expiry;
#[cfg(test)]
mod generated;
mod heap;
mod notice;
mod prefetch;
mod time;

mod audit;
mod capture;
mod cli;
mod library;
mod lint;
mod mcx;
mod net;
mod report;
mod results;
mod sip;
mod spec;
mod track;
mod tui;

#[cfg(fuzzing)]
pub mod fuzzing;
#[cfg(all(test, not(fuzzing)))]
mod fuzzing;

#[doc(hidden)]
pub use cli::main as command_line;
pub use library::{Audit, Error, Report};
pub use lint::{Edition, Severity};
pub use mcx::Role;
pub use results::records::{Finding, FurtherRule, Summary};
