//! Frames as capture files.

use std::time::Duration;

use crate::wire::Unit;

pub const ETHERNET: u16 = 1;
pub const RAW: u16 = 101;

/// A capture, and the frame that completes the faulty message.
pub struct Capture {
    pub bytes: Vec<u8>,
    pub faulty_frame: usize,
}

impl Capture {
    pub fn new(bytes: Vec<u8>, frames: &[Unit]) -> Self {
        let last = frames.iter().rposition(|frame| frame.is_faulty);
        Self {
            bytes,
            faulty_frame: last.map_or(0, |index| index + 1),
        }
    }

    pub fn pcap(link: u16, frames: Vec<Unit>) -> Self {
        Self::new(
            Order::Little.pcap(link, false, &frames, usize::MAX),
            &frames,
        )
    }

    /// The forms are also the best seeds for fuzzing.
    pub fn seed_the_fuzzer(&self) {
        if let (Some(corpus), Some(test)) = (
            std::env::var_os("FUZZ_CORPUS"),
            std::thread::current().name(),
        ) {
            let path = std::path::Path::new(&corpus).join(format!("{test}-{}", self.bytes.len()));
            std::fs::write(path, &self.bytes).expect("a writable corpus");
        }
    }

    pub fn raw(packets: Vec<Unit>) -> Self {
        Self::pcap(RAW, packets)
    }
}

#[derive(Clone, Copy)]
pub enum Order {
    Little,
    Big,
}

impl Order {
    /// The low `N` bytes of each value.
    pub fn numbers<const N: usize>(self, values: &[u64]) -> Vec<u8> {
        let bytes = |value: &u64| match self {
            Self::Little => value.to_le_bytes()[..N].to_vec(),
            Self::Big => value.to_be_bytes()[8 - N..].to_vec(),
        };
        values.iter().flat_map(bytes).collect()
    }

    pub fn pcap(
        self,
        link: u16,
        has_nanoseconds: bool,
        frames: &[Unit],
        snap_length: usize,
    ) -> Vec<u8> {
        let (magic, fraction): (_, fn(&Duration) -> u32) = match has_nanoseconds {
            true => (0xa1b2_3c4d, Duration::subsec_nanos),
            false => (0xa1b2_c3d4, Duration::subsec_micros),
        };
        let mut file = [
            self.numbers::<4>(&[magic]),
            self.numbers::<2>(&[2, 4]),
            self.numbers::<4>(&[0, 0, 262_144, link.into()]),
        ]
        .concat();
        for Unit { time, bytes, .. } in frames {
            let stored = &bytes[..bytes.len().min(snap_length)];
            file.extend(self.numbers::<4>(&[
                time.as_secs(),
                fraction(time).into(),
                stored.len() as u64,
                bytes.len() as u64,
            ]));
            file.extend(stored);
        }
        file
    }

    pub fn block(self, kind: u64, body: &[u8]) -> Vec<u8> {
        let body = padded(body);
        let length = self.numbers::<4>(&[body.len() as u64 + 12]);
        [self.numbers::<4>(&[kind]), length.clone(), body, length].concat()
    }

    pub fn option(self, code: u64, value: &[u8]) -> Vec<u8> {
        [
            self.numbers::<2>(&[code, value.len() as u64]),
            padded(value),
        ]
        .concat()
    }

    pub fn section(self) -> Vec<u8> {
        self.block(
            0x0a0d_0d0a,
            &[
                self.numbers::<4>(&[0x1a2b_3c4d]),
                self.numbers::<2>(&[1, 0]),
                vec![0xff; 8],
            ]
            .concat(),
        )
    }

    pub fn interface(self, link: u16, options: &[u8]) -> Vec<u8> {
        self.block(
            1,
            &[
                &self.numbers::<2>(&[link.into(), 0, 0, 0])[..],
                options,
                &[0; 4],
            ]
            .concat(),
        )
    }

    pub fn packet(self, interface: u64, ticks: u128, frame: &[u8]) -> Vec<u8> {
        let length = frame.len() as u64;
        let header = self.numbers::<4>(&[
            interface,
            (ticks >> 32) as u64,
            ticks as u64,
            length,
            length,
        ]);
        self.block(
            6,
            &[
                header,
                padded(frame),
                self.option(1, b"a comment"),
                vec![0; 4],
            ]
            .concat(),
        )
    }
}

pub fn padded(bytes: &[u8]) -> Vec<u8> {
    [
        bytes,
        &[0; 3][..bytes.len().next_multiple_of(4) - bytes.len()],
    ]
    .concat()
}
