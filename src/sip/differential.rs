//! Compares the reader with `rsip` and `sdp-rs` on what they accept.
