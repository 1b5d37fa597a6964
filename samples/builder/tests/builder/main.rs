//! The builder's own tests. Every other test trusts it, so tshark checks what it writes.

mod edits;
mod files;
mod tshark;
