//! The packs in `rules/`: what each document says, as data.
//!
//! This module reads the files. `lint` compiles their expressions, and `mcx` reads messages by
//! their tables.

mod citation;
mod file;
mod one_or_more;
mod packs;
mod release;
mod rule_text;
mod service;
mod structure;
mod table_check;
mod tables;
mod value_type;

pub use citation::{CallKind, Edition, Level, Scope};
pub use file::{ProcedureEntry, SharedEntry};
pub use packs::{PackFile, built_in_files, private_files};
pub use release::{Release, Releases};
pub use rule_text::{CitationText, RuleText, fill};
pub use service::{BodyKind, Element, Service, ServiceTable};
pub use structure::{Child, Shape, Structure, structures};
pub use tables::{BodyType, WarningNumber, tables};
pub use value_type::ValueType;

/// The document that a private rule cites unless it names another.
pub const MAIN_DOCUMENT: &str = "TS 24.379";
