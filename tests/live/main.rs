//! `mcxlint watch`, fed as an operator would feed it. All traffic stays on loopback.
#![cfg(target_os = "linux")]

mod agent;
mod namespace;
mod watcher;

mod hep;
mod incidents;
mod interface;
mod kamailio;
mod outputs;
mod pipe;
