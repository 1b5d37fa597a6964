//! One MCPTT call with one fault, carried in every form that is read, must get the same verdicts.
//!
//! The wrappers here share no code with the reader, and tshark confirms what they make.

mod capture;
mod files;
mod hep;
mod limits;
mod links;
mod losses;
mod public;
mod streams;
mod tls;
mod tunnels;
mod verdict;
mod wire;
