//! Counts RTP packets, their losses and their jitter.

use crate::mcx::floor::RtpHeader;
use crate::net::Flow;
use crate::time::Time;
use crate::track::Key;

/// A larger step in the sequence is a restart of the sender, not a loss (RFC 3550, A.1).
const MAX_DROPOUT: i16 = 3000;
/// How far back duplicates and late packets are recognised.
const WINDOW: u32 = u64::BITS;

/// All that is kept of an RTP packet.
#[derive(Clone, Copy, Debug)]
pub struct SpeechPacket {
    /// Stands for its `Flow`, which is seldom needed and travels apart.
    pub(super) flow: Key,
    pub time: Time,
    pub(super) header: RtpHeader,
}

impl SpeechPacket {
    #[inline(always)]
    pub fn new(flow: Flow, time: Time, header: RtpHeader) -> Self {
        Self {
            flow: Key::of(flow),
            time,
            header,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reading {
    pub packets: u64,
    pub lost: u64,
    /// The estimate of RFC 3550 after the last packet. It needs the codec's clock rate.
    pub jitter_ms: Option<f64>,
    pub last: Option<Time>,
}

/// The speech in one direction of a leg. What each packet needs comes first.
#[derive(Debug, Default)]
#[repr(C)]
pub struct Meter {
    /// The payload type that may be counted without a look at the channel.
    pub format: Option<u8>,
    has_jitter: bool,
    /// From this time on, a packet needs that look again.
    pub alarm: Time,
    /// The packet with the highest sequence number, and its time, once there are `packets`.
    highest: RtpHeader,
    last: Time,
    packets: u64,
    /// The milliseconds in a tick of that format's clock, or zero if that is not known.
    pub tick_ms: f64,
    jitter_ms: f64,
    /// Bit n is set if the packet n before the highest has come.
    arrived: u64,
    /// Bit n is set if that packet counts as lost.
    missing: u64,
    lost: u64,
    /// Outlives `restart`.
    pub last_gap: Option<Time>,
}

impl Meter {
    pub fn reading(&self) -> Reading {
        Reading {
            packets: self.packets,
            lost: self.lost,
            jitter_ms: self.has_jitter.then_some(self.jitter_ms),
            last: (self.packets > 0).then_some(self.last),
        }
    }

    /// The time of the last packet, which outlives `restart`.
    pub fn last_ever(&self) -> Option<Time> {
        Some(self.last).filter(|last| *last != Time::default())
    }

    /// Whether a packet may be counted without a look at the channel.
    #[inline(always)]
    pub fn expects(&self, packet: &SpeechPacket) -> bool {
        self.format == Some(packet.header.payload_type)
            && self.highest.ssrc == packet.header.ssrc
            && packet.time <= self.alarm
    }

    pub fn restart(&mut self) {
        *self = Self {
            tick_ms: self.tick_ms,
            last: self.last,
            last_gap: self.last_gap,
            ..Self::default()
        };
    }

    #[inline(always)]
    pub fn count(&mut self, header: RtpHeader, time: Time) {
        let is_same_source = self.packets > 0 && self.highest.ssrc == header.ssrc;
        match header.sequence.wrapping_sub(self.highest.sequence) as i16 {
            1 if is_same_source => {
                (self.arrived, self.missing) = (self.arrived << 1 | 1, self.missing << 1);
                self.measure_jitter(header, time);
            }
            step @ 2..MAX_DROPOUT if is_same_source => {
                self.skip(step.unsigned_abs().into(), time);
                self.measure_jitter(header, time);
            }
            step @ ..=0 if is_same_source && u32::from(step.unsigned_abs()) < WINDOW => {
                return self.count_late(1 << step.unsigned_abs());
            }
            _ => (self.arrived, self.missing) = (1, 0),
        }
        (self.highest, self.last) = (header, time);
        self.packets += 1;
    }

    #[inline(always)]
    fn measure_jitter(&mut self, header: RtpHeader, time: Time) {
        let ticks = header.timestamp.wrapping_sub(self.highest.timestamp) as i32;
        // The packets of one telephone event share a timestamp, and say nothing of the network.
        if ticks != 0 && self.tick_ms > 0.0 && self.highest.payload_type == header.payload_type {
            let elapsed_ms = time.0.saturating_sub(self.last.0).cast_signed() as f64 * 1e-6;
            let deviation = elapsed_ms - f64::from(ticks) * self.tick_ms;
            self.jitter_ms += (deviation.abs() - self.jitter_ms) / 16.0;
            self.has_jitter = true;
        }
    }

    #[cold]
    fn skip(&mut self, step: u32, time: Time) {
        let shifted = |bits: u64| bits.checked_shl(step).unwrap_or(0);
        self.arrived = shifted(self.arrived) | 1;
        self.missing = shifted(self.missing) | (!shifted(u64::MAX) & !1);
        self.lost += u64::from(step - 1);
        // The floor hears of the loss with the next packet.
        (self.last_gap, self.format) = (Some(time), None);
    }

    #[cold]
    fn count_late(&mut self, bit: u64) {
        self.packets += u64::from(self.arrived & bit == 0);
        self.lost -= u64::from(self.missing & bit != 0);
        self.arrived |= bit;
        self.missing &= !bit;
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// Each packet is its sequence number and how many milliseconds late it is.
    fn reading(packets: &[(u16, u64)]) -> Reading {
        let mut meter = Meter {
            tick_ms: 1.0 / 16.0,
            ..Meter::default()
        };
        for &(sequence, late) in packets {
            let position = u32::from(sequence.wrapping_add(100));
            let header = RtpHeader {
                payload_type: 99,
                sequence,
                timestamp: position * 320,
                ssrc: 1,
            };
            let time = Time(0) + Duration::from_millis(u64::from(position) * 20 + late);
            meter.count(header, time);
        }
        meter.reading()
    }

    fn counts(sequences: &[u16]) -> (u64, u64) {
        let reading = reading(&Vec::from_iter(sequences.iter().map(|n| (*n, 0))));
        (reading.packets, reading.lost)
    }

    #[test]
    fn only_a_packet_that_never_comes_is_lost() {
        assert_eq!(counts(&[1, 2, 5, 6]), (4, 2));
        assert_eq!(counts(&[1, 3, 2, 4]), (4, 0), "reordered");
        assert_eq!(counts(&[1, 1, 3, 3, 1]), (2, 1), "duplicated");
        assert_eq!(counts(&[2, 1, 3]), (3, 0), "late at the start");
        assert_eq!(counts(&[65534, 65535, 1]), (3, 1), "wrapped");
        assert_eq!(counts(&[1, 2, 9000, 9001]), (4, 0), "restarted");
        assert_eq!(counts(&[1, 201, 200]), (3, 198), "a long gap");
    }

    #[test]
    fn jitter_moves_a_sixteenth_of_the_way_to_each_deviation() {
        let jitter = |packets| reading(packets).jitter_ms.unwrap();
        assert!(jitter(&[(1, 0), (2, 0), (3, 0)]) < 1e-9);
        assert!((jitter(&[(1, 0), (2, 16), (3, 16)]) - 0.9375).abs() < 1e-9);
    }
}
