//! The Linux calls that neither the standard library, `socket2` nor `nix` offers safely.
#![expect(
    unsafe_code,
    reason = "the packet ring is memory shared with the kernel"
)]

use std::io;
use std::num::NonZeroUsize;
use std::os::fd::{AsFd, AsRawFd};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use nix::errno::Errno;
use nix::libc::{self, c_int, c_void};
use nix::sys::mman::{MapFlags, ProtFlags, mmap, munmap};
use socket2::Socket;

/// A block must hold the largest packet that segmentation offload makes.
const BLOCK_SIZE: usize = 256 << 10;
const BLOCKS: usize = 128;
const RING_SIZE: NonZeroUsize = NonZeroUsize::new(BLOCK_SIZE * BLOCKS).expect("not zero");
const STATUS_OFFSET: usize = std::mem::offset_of!(libc::tpacket_block_desc, hdr);
/// The kernel hands over a block that is not yet full after this long.
pub const BLOCK_TIMEOUT: Duration = Duration::from_millis(20);

fn set_option<T>(socket: &Socket, name: c_int, value: &T) -> io::Result<()> {
    let (fd, size) = (socket.as_raw_fd(), size_of::<T>() as libc::socklen_t);
    let value = std::ptr::from_ref(value).cast();
    // SAFETY: the kernel reads `size` bytes at `value`, which is a live `T`.
    Errno::result(unsafe { libc::setsockopt(fd, libc::SOL_PACKET, name, value, size) })?;
    Ok(())
}

fn counters<const N: usize>(socket: impl AsFd, level: c_int, name: c_int) -> io::Result<[u32; N]> {
    let mut counters = [0; N];
    let mut size = size_of_val(&counters) as libc::socklen_t;
    let (fd, place) = (socket.as_fd().as_raw_fd(), counters.as_mut_ptr().cast());
    // SAFETY: the kernel writes at most `size` bytes at `place`, and any bytes make a valid `u32`.
    Errno::result(unsafe { libc::getsockopt(fd, level, name, place, &mut size) })?;
    Ok(counters)
}

/// How many packets a packet socket has lost since this was last asked.
pub fn take_packet_drops(socket: &Socket) -> io::Result<u32> {
    let [_packets, drops, _freezes] = counters(socket, libc::SOL_PACKET, libc::PACKET_STATISTICS)?;
    Ok(drops)
}

/// How many datagrams a UDP socket has ever lost to a full buffer. The count wraps.
pub fn datagram_drops(socket: impl AsFd) -> io::Result<u32> {
    const DROPS: usize = libc::SK_MEMINFO_DROPS as usize;
    Ok(counters::<{ DROPS + 1 }>(socket, libc::SOL_SOCKET, libc::SO_MEMINFO)?[DROPS])
}

/// Starts the capture on one interface, or on all of them for index 0.
pub fn bind(socket: &Socket, index: u32) -> io::Result<()> {
    let address = libc::sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: (libc::ETH_P_ALL as u16).to_be(),
        sll_ifindex: index as c_int,
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    };
    let (place, size) = (
        (&raw const address).cast(),
        size_of_val(&address) as libc::socklen_t,
    );
    // SAFETY: the kernel reads `size` bytes at `place`, which is a live `sockaddr_ll`.
    Errno::result(unsafe { libc::bind(socket.as_raw_fd(), place, size) })?;
    Ok(())
}

/// The interface leaves promiscuous mode by itself when the socket closes.
pub fn make_promiscuous(socket: &Socket, index: u32) -> io::Result<()> {
    let request = libc::packet_mreq {
        mr_ifindex: index as c_int,
        mr_type: libc::PACKET_MR_PROMISC as u16,
        mr_alen: 0,
        mr_address: [0; 8],
    };
    set_option(socket, libc::PACKET_ADD_MEMBERSHIP, &request)
}

/// A `TPACKET_V3` receive ring. Unlike a socket buffer, its size needs no `sysctl` and no
/// `CAP_NET_ADMIN`. Each block belongs either to the kernel or to us, as its status word says.
pub struct Ring {
    memory: NonNull<c_void>,
    current: usize,
}

// SAFETY: the mapping belongs to this value alone, and is tied to no thread.
unsafe impl Send for Ring {}

impl Ring {
    pub fn attach(socket: &Socket) -> io::Result<Self> {
        let version = libc::tpacket_versions::TPACKET_V3 as c_int;
        set_option(socket, libc::PACKET_VERSION, &version)?;
        let request = libc::tpacket_req3 {
            tp_block_size: BLOCK_SIZE as u32,
            tp_block_nr: BLOCKS as u32,
            tp_frame_size: BLOCK_SIZE as u32,
            tp_frame_nr: BLOCKS as u32,
            tp_retire_blk_tov: BLOCK_TIMEOUT.as_millis() as u32,
            tp_sizeof_priv: 0,
            tp_feature_req_word: 0,
        };
        set_option(socket, libc::PACKET_RX_RING, &request)?;
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: the kernel chooses the address, so no existing memory is replaced.
        let memory = unsafe { mmap(None, RING_SIZE, access, MapFlags::MAP_SHARED, socket, 0) }?;
        Ok(Self { memory, current: 0 })
    }

    fn start(&self) -> *mut u8 {
        self.memory
            .as_ptr()
            .cast::<u8>()
            .wrapping_add(self.current * BLOCK_SIZE)
    }

    fn status(&self) -> &AtomicU32 {
        // SAFETY: the word is aligned and inside the mapping, which outlives the borrow.
        unsafe { AtomicU32::from_ptr(self.start().wrapping_add(STATUS_OFFSET).cast()) }
    }

    /// The oldest block that has not been released, once the kernel has filled it.
    pub fn block(&self) -> Option<&[u8]> {
        let is_ours = self.status().load(Ordering::Acquire) & libc::TP_STATUS_USER != 0;
        // SAFETY: the block is inside the mapping, and the kernel leaves it alone until `release`,
        // which cannot be called during this borrow.
        is_ours.then(|| unsafe { std::slice::from_raw_parts(self.start(), BLOCK_SIZE) })
    }

    pub fn release(&mut self) {
        if self.block().is_some() {
            self.status()
                .store(libc::TP_STATUS_KERNEL, Ordering::Release);
            self.current = (self.current + 1) % BLOCKS;
        }
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `attach` made, and nothing borrows from it any more.
        let _ = unsafe { munmap(self.memory, RING_SIZE.get()) };
    }
}
