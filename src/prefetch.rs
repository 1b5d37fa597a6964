//! Asks the processor for memory that will be read soon. With many calls open, each message finds
//! its call's state out of the cache, and waiting for it piece by piece would take half the run.

use std::rc::Rc;

const LINE: usize = 64;
/// More would only push other things out.
const MAX_BYTES: usize = 1536;

#[inline(always)]
pub fn prefetch<T: ?Sized>(value: &T) {
    prefetch_start(value, size_of_val(value).min(MAX_BYTES));
}

#[inline(always)]
pub fn prefetch_start<T: ?Sized>(value: &T, bytes: usize) {
    let start = std::ptr::from_ref(value).cast::<i8>();
    let mut line = start.map_addr(|address| address & !(LINE - 1));
    while line < start.wrapping_add(bytes) {
        prefetch_line(line);
        line = line.wrapping_add(LINE);
    }
}

/// The start of a shared value, and its counts, which lie just before it.
#[inline(always)]
pub fn prefetch_counted<T>(shared: &Rc<T>) {
    let counts = Rc::as_ptr(shared)
        .cast::<i8>()
        .wrapping_sub(2 * size_of::<usize>());
    prefetch_line(counts);
    prefetch_line(counts.wrapping_add(LINE));
}

#[cfg(target_arch = "x86_64")]
#[expect(unsafe_code, reason = "stable Rust has no safe prefetch")]
#[inline(always)]
fn prefetch_line(address: *const i8) {
    use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
    // SAFETY: a prefetch reads nothing and cannot fault, and every x86-64 processor has SSE.
    unsafe { _mm_prefetch::<_MM_HINT_T1>(address) }
}

#[cfg(not(target_arch = "x86_64"))]
fn prefetch_line(_address: *const i8) {}
