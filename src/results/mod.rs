//! What an audit found, and what follows from it for the run as a whole.

pub mod records;
