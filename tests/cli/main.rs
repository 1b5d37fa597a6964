//! The command, run as a user runs it.

#![cfg(test)]

mod anonymize;
mod baseline;
mod catalogue;
mod clocks;
mod completeness;
mod diff;
mod exit_codes;
mod expressions;
mod extract;
mod html;
mod json;
mod junit;
mod listing;
mod log_forms;
mod logs;
mod operations;
mod output;
mod plan;
mod released;
mod selection;
mod site;
mod support;
mod text;
mod untrusted;
mod vendor;
