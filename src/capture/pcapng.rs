//! The pcapng format. Packet blocks are read in place, because `pcap_parser` allocates for their
//! options and refuses a packet whose options are malformed.

use pcap_parser::{
    BOM_MAGIC, Block, CB_MAGIC, DCB_MAGIC, DSB_MAGIC, EPB_MAGIC, IDB_MAGIC, ISB_MAGIC,
    PcapNGOption, SHB_MAGIC, SJE_MAGIC, SPB_MAGIC, SecretsType, parse_block_be, parse_block_le,
};

use super::LinkType;
use super::reader::{MAX_RECORD, Packet, Record, Step};
use crate::time::Time;

/// The type, and the length at both ends.
const BLOCK_FRAME: usize = 12;
const OBSOLETE_PACKET: u32 = 2;
const SYSDIG_EVENTS: [u32; 3] = [0x204, 0x216, 0x221];
const EPB_DROPCOUNT: u16 = 4;
const IF_TSOFFSET: u16 = 14;
const ISB_IFDROP: u16 = 5;
const ISB_OSDROP: u16 = 7;
/// Secrets in the form of Wireshark's `esp_sa` table.
const ESP_SECRETS: SecretsType = SecretsType(0x4553_5053);
const MAX_INTERFACES: usize = 65_536;
const NANOS_PER_SECOND: u64 = 1_000_000_000;

pub(super) fn has_magic(start: &[u8]) -> bool {
    start.starts_with(&SHB_MAGIC.to_le_bytes())
}

/// Whether the section that starts here is big-endian.
fn byte_order(section: &[u8]) -> Option<bool> {
    let mark = section.get(8..12).filter(|_| has_magic(section))?;
    let is_big_endian = mark == BOM_MAGIC.to_be_bytes();
    (is_big_endian || mark == BOM_MAGIC.to_le_bytes()).then_some(is_big_endian)
}

struct Interface {
    link: LinkType,
    snap_length: u32,
    ticks_per_second: u128,
    /// Zero unless a tick is a whole number of nanoseconds.
    nanos_per_tick: u64,
    offset_nanos: i64,
    /// The drops reported so far.
    drops: u64,
}

impl Interface {
    #[inline]
    fn time(&self, ticks: u64) -> Time {
        let nanos = match self.nanos_per_tick {
            0 => (u128::from(ticks) * u128::from(NANOS_PER_SECOND) / self.ticks_per_second) as u64,
            whole => ticks.saturating_mul(whole),
        };
        Time(nanos.saturating_add_signed(self.offset_nanos))
    }
}

/// The state of the present section.
pub(super) struct Pcapng {
    is_big_endian: bool,
    interfaces: Vec<Interface>,
    /// The drops before the next packet have been reported, and the packet itself has not.
    has_told_drops: bool,
}

impl Pcapng {
    pub fn new(section: &[u8]) -> Option<Self> {
        Some(Self {
            is_big_endian: byte_order(section)?,
            interfaces: Vec::new(),
            has_told_drops: false,
        })
    }

    pub fn interfaces(&self) -> u32 {
        self.interfaces.len() as u32
    }

    #[inline(always)]
    pub fn step(&mut self, bytes: &[u8], packet: &mut Packet) -> Step {
        if bytes.len() < BLOCK_FRAME {
            return Step::Needs(BLOCK_FRAME);
        }
        if let Some(section) = Self::new(bytes) {
            *self = section;
        }
        let (Some(kind), Some(stated)) = (self.word(bytes, 0), self.word(bytes, 4)) else {
            return Step::Needs(BLOCK_FRAME);
        };
        if !(BLOCK_FRAME..=MAX_RECORD).contains(&(stated as usize)) {
            return Step::Damaged("a block has an impossible length");
        }
        // Some writers leave the padding out of the length.
        let length = (stated as usize).next_multiple_of(4);
        let Some(block) = bytes.get(..length) else {
            return Step::Needs(length);
        };
        if self.word(block, length - 4) != Some(stated) {
            return Step::Damaged("a block's two lengths differ");
        }
        let record = match kind {
            EPB_MAGIC | OBSOLETE_PACKET => self.packet(kind, block, packet),
            SPB_MAGIC => self.simple_packet(block, packet),
            IDB_MAGIC => self.interface(block),
            DSB_MAGIC | ISB_MAGIC => Some(self.metadata(block).unwrap_or(Record::Other)),
            CB_MAGIC | DCB_MAGIC | SJE_MAGIC => Some(Record::Numbered),
            _ if SYSDIG_EVENTS.contains(&kind) => Some(Record::Numbered),
            _ => Some(Record::Other),
        };
        match record {
            // The block is read again, for its packet.
            Some(record) if self.has_told_drops => Step::Record(record, 0),
            Some(record) => Step::Record(record, length),
            None => Step::Damaged("a block is malformed"),
        }
    }

    #[inline]
    fn packet(&mut self, kind: u32, block: &[u8], packet: &mut Packet) -> Option<Record> {
        let number = match kind {
            EPB_MAGIC => self.word(block, 8)?,
            _ => self.halves(block, 8)?.0.into(),
        };
        let interface = self.interfaces.get(number as usize)?;
        let ticks = u64::from(self.word(block, 12)?) << 32 | u64::from(self.word(block, 16)?);
        let stored = self.word(block, 20)? as usize;
        (stored <= block.len().checked_sub(32)?).then_some(())?;
        *packet = Packet {
            time: interface.time(ticks),
            link: interface.link,
            interface: number,
            data: 28..28 + stored,
            wire_length: self.word(block, 24)?,
        };
        let options = block.get(28 + stored.next_multiple_of(4)..block.len() - 4)?;
        if options.is_empty() && kind == EPB_MAGIC || std::mem::take(&mut self.has_told_drops) {
            return Some(Record::Packet);
        }
        // All ones stands for "unknown".
        let drops = match kind {
            EPB_MAGIC => self.drop_count(options).filter(|&it| it < u32::MAX.into()),
            _ => Some(self.halves(block, 8)?.1.into()).filter(|&it| it < u16::MAX.into()),
        };
        let Some(drops @ 1..) = drops else {
            return Some(Record::Packet);
        };
        self.interfaces[number as usize].drops += drops;
        self.has_told_drops = true;
        Some(Record::Drops(drops))
    }

    /// The packets that were lost just before the one that has these options.
    fn drop_count(&self, mut options: &[u8]) -> Option<u64> {
        loop {
            match self.halves(options, 0)? {
                (0, _) => return None,
                (EPB_DROPCOUNT, 8) => return self.long(options.get(4..)?),
                (_, length) => {
                    options = options.get(4 + usize::from(length).next_multiple_of(4)..)?
                }
            }
        }
    }

    /// It has no time of its own, and keeps that of the packet before.
    fn simple_packet(&self, block: &[u8], packet: &mut Packet) -> Option<Record> {
        let interface = self.interfaces.first()?;
        let wire_length = self.word(block, 8)?;
        let stored = wire_length.min(interface.snap_length) as usize;
        *packet = Packet {
            time: packet.time,
            link: interface.link,
            interface: 0,
            data: 12..12 + stored.min(block.len().checked_sub(16)?),
            wire_length,
        };
        Some(Record::Packet)
    }

    #[cold]
    fn interface(&mut self, block: &[u8]) -> Option<Record> {
        let Block::InterfaceDescription(description) = self.parse(block)? else {
            return None;
        };
        let base: u128 = if description.if_tsresol < 0x80 { 10 } else { 2 };
        let ticks_per_second = base.checked_pow((description.if_tsresol & 0x7f).into())?;
        let second = u128::from(NANOS_PER_SECOND);
        let offset = self.option(&description.options, IF_TSOFFSET).cast_signed();
        (self.interfaces.len() < MAX_INTERFACES).then_some(())?;
        self.interfaces.push(Interface {
            link: LinkType(description.linktype.0.cast_unsigned()),
            snap_length: match description.snaplen {
                0 => u32::MAX,
                length => length,
            },
            ticks_per_second,
            nanos_per_tick: match second % ticks_per_second {
                0 => (second / ticks_per_second) as u64,
                _ => 0,
            },
            offset_nanos: offset.saturating_mul(NANOS_PER_SECOND.cast_signed()),
            drops: 0,
        });
        Some(Record::Other)
    }

    #[cold]
    fn metadata(&mut self, block: &[u8]) -> Option<Record> {
        match self.parse(block)? {
            Block::DecryptionSecrets(secrets)
                if [SecretsType::TlsKeyLog, ESP_SECRETS].contains(&secrets.secrets_type) =>
            {
                Some(Record::Secrets(16..16 + secrets.secrets_len as usize))
            }
            Block::InterfaceStatistics(statistics) => {
                let count = |code| self.option(&statistics.options, code);
                let total = count(ISB_IFDROP).saturating_add(count(ISB_OSDROP));
                let interface = self.interfaces.get_mut(statistics.if_id as usize)?;
                // The counts are cumulative, and all ones stands for "unknown".
                let is_news = total > interface.drops && total < u32::MAX.into();
                is_news
                    .then(|| Record::Drops(total - std::mem::replace(&mut interface.drops, total)))
            }
            _ => None,
        }
    }

    fn parse<'a>(&self, block: &'a [u8]) -> Option<Block<'a>> {
        let parse = if self.is_big_endian {
            parse_block_be
        } else {
            parse_block_le
        };
        parse(block).ok().map(|(_, block)| block)
    }

    /// The value of a 64-bit option, or zero.
    fn option(&self, options: &[PcapNGOption], code: u16) -> u64 {
        let option = options.iter().find(|option| option.code.0 == code);
        option
            .and_then(|option| self.long(&option.value))
            .unwrap_or(0)
    }

    fn long(&self, bytes: &[u8]) -> Option<u64> {
        let long = u64::from_le_bytes(*bytes.first_chunk()?);
        Some(if self.is_big_endian {
            long.swap_bytes()
        } else {
            long
        })
    }

    /// Two 16-bit numbers.
    fn halves(&self, block: &[u8], at: usize) -> Option<(u16, u16)> {
        let word = self.word(block, at)?;
        let (high, low) = ((word >> 16) as u16, word as u16);
        Some(if self.is_big_endian {
            (high, low)
        } else {
            (low, high)
        })
    }

    #[inline]
    fn word(&self, block: &[u8], at: usize) -> Option<u32> {
        let word = u32::from_le_bytes(*block.get(at..)?.first_chunk()?);
        Some(if self.is_big_endian {
            word.swap_bytes()
        } else {
            word
        })
    }
}
