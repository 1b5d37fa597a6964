//! Counts RTP packets, their losses and their jitter.

use std::time::Duration;

use super::routes::Flow;
use crate::mcptt::floor::RtpHeader;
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
    #[inline]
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

/// The speech in one direction of a leg.
#[derive(Debug, Default)]
pub struct Meter {
    /// The payload type that may be counted without a look at the channel.
    pub format: Option<u8>,
    /// The milliseconds in a tick of that format's clock.
    pub tick_ms: Option<f64>,
    pub reading: Reading,
    /// The packet with the highest sequence number.
    highest: Option<(RtpHeader, Time)>,
    /// Bit n is set if the packet n before the highest has come.
    arrived: u64,
    /// Bit n is set if that packet counts as lost.
    missing: u64,
    /// Outlives `restart`.
    pub last_gap: Option<Time>,
}

impl Meter {
    pub fn restart(&mut self) {
        *self = Self {
            format: self.format,
            tick_ms: self.tick_ms,
            last_gap: self.last_gap,
            ..Self::default()
        };
    }

    #[inline]
    pub fn count(&mut self, header: RtpHeader, time: Time) {
        let step = self
            .highest
            .filter(|(highest, _)| highest.ssrc == header.ssrc)
            .map(|(highest, _)| header.sequence.wrapping_sub(highest.sequence) as i16);
        match step {
            Some(step @ 1..MAX_DROPOUT) => self.advance(step.unsigned_abs().into(), time),
            Some(step @ ..=0) if u32::from(step.unsigned_abs()) < WINDOW => {
                return self.count_late(1 << step.unsigned_abs());
            }
            _ => (self.highest, self.arrived, self.missing) = (None, 1, 0),
        }
        // The packets of one telephone event share a timestamp, and say nothing of the network.
        if let (Some((earlier, then)), Some(tick_ms)) = (self.highest, self.tick_ms)
            && earlier.payload_type == header.payload_type
            && earlier.timestamp != header.timestamp
        {
            let ticks = header.timestamp.wrapping_sub(earlier.timestamp) as i32;
            let deviation = milliseconds(time - then) - f64::from(ticks) * tick_ms;
            let jitter = self.reading.jitter_ms.get_or_insert(0.0);
            *jitter += (deviation.abs() - *jitter) / 16.0;
        }
        self.highest = Some((header, time));
        self.reading.packets += 1;
        self.reading.last = Some(time);
    }

    #[inline]
    fn advance(&mut self, step: u32, time: Time) {
        let shifted = |bits: u64| bits.checked_shl(step).unwrap_or(0);
        self.arrived = shifted(self.arrived) | 1;
        self.missing = shifted(self.missing) | (!shifted(u64::MAX) & !1);
        if step > 1 {
            self.reading.lost += u64::from(step - 1);
            self.last_gap = Some(time);
        }
    }

    fn count_late(&mut self, bit: u64) {
        self.reading.packets += u64::from(self.arrived & bit == 0);
        self.reading.lost -= u64::from(self.missing & bit != 0);
        self.arrived |= bit;
        self.missing &= !bit;
    }
}

fn milliseconds(duration: Duration) -> f64 {
    duration.as_secs() as f64 * 1e3 + f64::from(duration.subsec_nanos()) * 1e-6
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each packet is its sequence number and how many milliseconds late it is.
    fn reading(packets: &[(u16, u64)]) -> Reading {
        let mut meter = Meter {
            tick_ms: Some(1.0 / 16.0),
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
        meter.reading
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
