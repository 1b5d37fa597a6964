//! The fixed header of an RTP packet (RFC 3550), which SRTP leaves readable.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RtpHeader {
    pub payload_type: u8,
    pub sequence: u16,
    pub timestamp: u32,
    pub ssrc: u32,
}

impl RtpHeader {
    /// None for anything else that may share the port: RTCP (RFC 5761), STUN or a keep-alive.
    #[inline]
    pub fn parse(datagram: &[u8]) -> Option<Self> {
        let &[first, second, s0, s1, t0, t1, t2, t3, c0, c1, c2, c3] = datagram.first_chunk()?;
        let is_rtcp = (192..=223).contains(&second);
        (first >> 6 == 2 && !is_rtcp).then(|| Self {
            payload_type: second & 0x7f,
            sequence: u16::from_be_bytes([s0, s1]),
            timestamp: u32::from_be_bytes([t0, t1, t2, t3]),
            ssrc: u32::from_be_bytes([c0, c1, c2, c3]),
        })
    }
}
