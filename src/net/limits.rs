//! The bounds on what is kept, and for how long. `docs/captures.md` lists them for users.

use std::time::Duration;

/// One SIP message in a stream, or after decompression.
pub const MESSAGE_BYTES: usize = 1 << 20;
pub const TUNNEL_DEPTH: u8 = 8;

pub const PENDING_DATAGRAMS: usize = 16_384;
pub const PENDING_FRAGMENT_BYTES: usize = 32 << 20;
pub const FRAGMENTS_PER_DATAGRAM: usize = 1024;
/// Fragments follow each other at once, and their identification is soon used again.
pub const FRAGMENT_WAIT: Duration = Duration::from_secs(10);

pub const CONNECTIONS: usize = 65_536;
/// What all connections together may hold of unfinished messages and early segments.
pub const STREAM_BYTES: usize = 64 << 20;
/// What one direction may hold beyond a hole.
pub const EARLY_BYTES: usize = 2 << 20;
pub const EARLY_SEGMENTS: usize = 2048;
/// How long a hole may wait for a retransmission.
pub const HOLE_WAIT: Duration = Duration::from_secs(10);
/// How far the two directions of a capture may be out of step.
pub const SKEW: Duration = Duration::from_secs(1);
/// How long a message of doubtful length waits for more of itself.
pub const SETTLE: Duration = Duration::from_millis(500);
/// How long a message waits for its next segment from a HEP agent.
pub const SEGMENT_WAIT: Duration = Duration::from_secs(2);
/// TCP sends a segment again no later than this.
pub const RETRANSMISSION: Duration = Duration::from_secs(120);
/// How long any unfinished message waits.
pub const STALL: Duration = Duration::from_secs(20);
/// Keys and a compressor's history cannot be found again, and a client may be silent for days.
pub const STATEFUL_IDLE: Duration = Duration::from_secs(7 * 24 * 3600);
pub const SIP_IDLE: Duration = Duration::from_secs(3600);
pub const OTHER_IDLE: Duration = Duration::from_secs(120);

/// IPsec security associations, and likewise directions of SCTP associations.
pub const ASSOCIATIONS: usize = 65_536;
pub const ASSOCIATION_IDLE: Duration = Duration::from_secs(3600);
/// The keys that are tried on a new association: from the latest challenges, and likewise from a file.
pub const ESP_TRIALS: usize = 256;
/// TLS 1.2 sessions that may be resumed.
pub const TLS_SESSIONS: usize = 65_536;
