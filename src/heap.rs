//! Puts the heap on huge pages, where Linux gives them only on request. Open calls lie all over the
//! heap, so small pages are slow to find, and a large call needs thousands of them faulted in.
//!
//! It is for commands that read files and exit. A monitor keeps the system's defaults, which give
//! memory back sooner, and so does a program that uses the library.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// More than the heap grows between two requests.
const ADVISED: usize = 20 << 20;
/// The allocator writes at the end of the room, which must not bring in a huge page of its own.
const ROOM: usize = ADVISED + (10 << 20);
const BATCHES_PER_REQUEST: u64 = 64;

static IS_WANTED: AtomicBool = AtomicBool::new(false);

/// For the rest of the process.
pub fn prefer_huge_pages() {
    // When glibc frees a block this large, it serves the next from the heap, and keeps the room.
    drop(free_room());
    IS_WANTED.store(true, Relaxed);
}

/// The heap of one thread.
#[derive(Default)]
pub struct Heap {
    batches: u64,
}

impl Heap {
    /// A capture of a single batch is not worth a huge page.
    pub fn after_batch(&mut self) {
        self.batches += 1;
        if self.batches % BATCHES_PER_REQUEST == 2 && IS_WANTED.load(Relaxed) {
            ask_for_huge_pages(free_room());
        }
    }
}

/// Untouched memory at the top of the heap, where the next allocations will go.
fn free_room() -> Vec<u8> {
    let mut room = Vec::new();
    let _ = room.try_reserve_exact(ROOM);
    std::hint::black_box(room)
}

#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "madvise has no safe form")]
fn ask_for_huge_pages(mut room: Vec<u8>) {
    use nix::sys::mman::{MmapAdvise, madvise};

    /// The largest of the usual page sizes.
    const PAGE: usize = 64 << 10;
    let room = room.spare_capacity_mut();
    let start = room.as_ptr().align_offset(PAGE);
    if let Some(pages) = room.get_mut(start..start.saturating_add(ADVISED)) {
        let address = std::ptr::NonNull::from(pages).cast();
        // SAFETY: the pages are ours, and this advice changes neither their contents nor their access.
        let _ = unsafe { madvise(address, ADVISED, MmapAdvise::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages(_room: Vec<u8>) {}
