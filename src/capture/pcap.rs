//! The classic pcap format.

use pcap_parser::{parse_pcap_frame, parse_pcap_frame_be, parse_pcap_header};

use super::LinkType;
use super::reader::{MAX_RECORD, Packet, Record, Step};
use crate::time::Time;

pub(super) const FILE_HEADER: usize = 24;
const RECORD_HEADER: usize = 16;
/// The "modified" format of some routers adds an interface and a protocol to each record.
const MODIFIED_EXTRA: usize = 8;

pub(super) fn has_magic(start: &[u8]) -> bool {
    matches!(
        start,
        [0xa1, 0xb2, 0xc3, 0xd4, ..]
            | [0xa1, 0xb2, 0x3c, 0x4d, ..]
            | [0xd4, 0xc3, 0xb2, 0xa1, ..]
            | [0x4d, 0x3c, 0xb2, 0xa1, ..]
            | [0x34, 0xcd, 0xb2, 0xa1, ..]
            | [0xa1, 0xb2, 0xcd, 0x34, ..]
    )
}

pub(super) struct Pcap {
    link: LinkType,
    is_big_endian: bool,
    nanos_per_tick: u64,
    record_header: usize,
}

impl Pcap {
    pub fn new(start: &[u8]) -> Option<Self> {
        let mut header = *start.first_chunk::<FILE_HEADER>()?;
        // `pcap_parser` knows the modified format in one byte order only.
        let is_big_modified = header.starts_with(&[0xa1, 0xb2, 0xcd, 0x34]);
        if is_big_modified {
            header[2..4].copy_from_slice(&[0xc3, 0xd4]);
        }
        let (_, header) = parse_pcap_header(&header).ok()?;
        let is_modified = is_big_modified || header.is_modified_format();
        Some(Self {
            // The upper bits describe the frame check sequence.
            link: LinkType(header.network.0.cast_unsigned() & 0xffff),
            is_big_endian: header.is_bigendian(),
            nanos_per_tick: if header.is_nanosecond_precision() {
                1
            } else {
                1000
            },
            record_header: RECORD_HEADER + usize::from(is_modified) * MODIFIED_EXTRA,
        })
    }

    #[inline(always)]
    pub fn step(&self, bytes: &[u8], packet: &mut Packet) -> Step {
        let Some(&[.., a, b, c, d]) = bytes.first_chunk::<12>() else {
            return Step::Needs(self.record_header);
        };
        let (stored, parsed) = if self.is_big_endian {
            (u32::from_be_bytes([a, b, c, d]), parse_pcap_frame_be(bytes))
        } else {
            (u32::from_le_bytes([a, b, c, d]), parse_pcap_frame(bytes))
        };
        if stored as usize > MAX_RECORD {
            return Step::Damaged("a record has an impossible length");
        }
        let length = self.record_header + stored as usize;
        match parsed {
            Ok((_, record)) if length <= bytes.len() => {
                let nanos = u64::from(record.ts_usec) * self.nanos_per_tick;
                *packet = Packet {
                    time: Time(u64::from(record.ts_sec) * 1_000_000_000 + nanos),
                    link: self.link,
                    interface: 0,
                    data: self.record_header..length,
                    wire_length: record.origlen,
                };
                Step::Record(Record::Packet, length)
            }
            _ => Step::Needs(length),
        }
    }
}
