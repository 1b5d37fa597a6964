//! The header of the PROXY protocol, which a load balancer puts before what it forwards. The
//! addresses in it are not used: the balancer is a hop like any other.

use super::link::be16;

const SIGNATURE: &[u8] = b"\r\n\r\n\0\r\nQUIT\n";
const TEXT_STARTS: [&[u8]; 3] = [b"PROXY TCP4 ", b"PROXY TCP6 ", b"PROXY UNKNOWN"];
const MAX_TEXT: usize = 107;
/// One more than a keep-alive, with which the signature starts.
const TELLING_BYTES: usize = 5;

/// The length of the header that starts here. While it is incomplete, any length beyond the bytes.
pub fn length(bytes: &[u8]) -> Option<usize> {
    let starts_like = |word: &[u8]| bytes.iter().zip(word).all(|(a, b)| a == b);
    if bytes.len() < TELLING_BYTES {
        None
    } else if starts_like(SIGNATURE) {
        Some(16 + usize::from(be16(bytes, 14).unwrap_or(0)))
    } else if TEXT_STARTS.into_iter().any(starts_like) {
        let line_feed = bytes.iter().take(MAX_TEXT).position(|&byte| byte == b'\n');
        (line_feed.map(|at| at + 1)).or((bytes.len() < MAX_TEXT).then_some(MAX_TEXT))
    } else {
        None
    }
}
