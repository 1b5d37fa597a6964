//! One MCPTT call with one fault, carried in every form that is read, must get the same verdicts.
//!
//! The wrappers here share no code with the reader, and tshark confirms what they make.

mod bodies;
mod capture;
mod esp;
mod files;
mod hep;
mod limits;
mod links;
mod losses;
mod public;
mod sequences;
mod streams;
mod tls;
mod tunnels;
mod unread;
mod verdict;
mod wifi;
mod wire;
