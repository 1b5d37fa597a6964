//! Reads the packets in one block of the kernel's ring.

use std::mem::offset_of;
use std::ops::Range;

use nix::libc::{self, sockaddr_ll, tpacket_block_desc, tpacket_hdr_v1, tpacket3_hdr};

use crate::capture::LinkType;
use crate::time::Time;

const HEADER: usize = offset_of!(tpacket_block_desc, hdr);
/// Where a packet's link address lies, from the start of its header.
const ADDRESS: usize = libc::TPACKET3_HDRLEN - size_of::<sockaddr_ll>();

fn word(block: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_ne_bytes(*block.get(at..)?.first_chunk()?))
}

fn half(block: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_ne_bytes(*block.get(at..)?.first_chunk()?))
}

pub struct Packet {
    pub time: Time,
    pub link: LinkType,
    /// Its place in the block.
    pub data: Range<usize>,
    pub wire_length: u32,
    /// The place of its network layer.
    pub network: Range<usize>,
    /// The interface's index, and whether the packet was leaving by it.
    pub tap: (u32, bool),
}

pub struct Cursor {
    offset: usize,
    left: u32,
    /// The kernel had dropped packets when it closed this block.
    pub follows_loss: bool,
}

impl Cursor {
    pub fn new(block: &[u8]) -> Self {
        let field = |offset| word(block, HEADER + offset).unwrap_or(0);
        let status = field(offset_of!(tpacket_hdr_v1, block_status));
        Self {
            offset: field(offset_of!(tpacket_hdr_v1, offset_to_first_pkt)) as usize,
            left: field(offset_of!(tpacket_hdr_v1, num_pkts)),
            follows_loss: status & libc::TP_STATUS_LOSING != 0,
        }
    }

    /// The time of the packet that comes next.
    pub fn time(&self, block: &[u8]) -> Option<Time> {
        let seconds = word(block, self.offset + offset_of!(tpacket3_hdr, tp_sec))?;
        let nanos = word(block, self.offset + offset_of!(tpacket3_hdr, tp_nsec))?;
        (self.left > 0).then(|| Time(u64::from(seconds) * 1_000_000_000 + u64::from(nanos)))
    }

    pub fn next(&mut self, block: &[u8]) -> Option<Packet> {
        let (at, time) = (self.offset, self.time(block)?);
        self.left -= 1;
        self.offset += word(block, at + offset_of!(tpacket3_hdr, tp_next_offset))? as usize;

        let link_start = at + usize::from(half(block, at + offset_of!(tpacket3_hdr, tp_mac))?);
        let network_start = at + usize::from(half(block, at + offset_of!(tpacket3_hdr, tp_net))?);
        let stored = word(block, at + offset_of!(tpacket3_hdr, tp_snaplen))?;
        let length = word(block, at + offset_of!(tpacket3_hdr, tp_len))?;
        let end = (link_start + stored as usize).min(block.len());
        let address = at + ADDRESS;
        // Tunnels and modems have link headers of many kinds, or none. Their IP layer is enough.
        let (link, start) = match half(block, address + offset_of!(sockaddr_ll, sll_hatype))? {
            libc::ARPHRD_ETHER | libc::ARPHRD_LOOPBACK => (LinkType::ETHERNET, link_start),
            _ => (LinkType::RAW, network_start),
        };
        let direction = *block.get(address + offset_of!(sockaddr_ll, sll_pkttype))?;
        let index = word(block, address + offset_of!(sockaddr_ll, sll_ifindex))?;
        Some(Packet {
            time,
            link,
            data: start.min(end)..end,
            wire_length: length.saturating_sub(start.saturating_sub(link_start) as u32),
            network: network_start.min(end)..end,
            tap: (index, direction == libc::PACKET_OUTGOING),
        })
    }
}
