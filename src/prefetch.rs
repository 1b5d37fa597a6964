//! Asks the processor for memory that will be read soon. With many calls open, each message finds
//! its call's state out of the cache, and waiting for it piece by piece would take half the run.

const LINE: usize = 64;
/// More would only push other things out.
const MAX_BYTES: usize = 1536;

#[inline(always)]
pub fn prefetch<T: ?Sized>(value: &T) {
    let start = std::ptr::from_ref(value).cast::<i8>();
    let misalignment = start.addr() % LINE;
    let mut offset = 0;
    while offset < misalignment + size_of_val(value).min(MAX_BYTES) {
        prefetch_line(start.wrapping_add(offset));
        offset += LINE;
    }
}

#[cfg(target_arch = "x86_64")]
#[expect(unsafe_code, reason = "stable Rust has no safe prefetch")]
#[inline(always)]
fn prefetch_line(address: *const i8) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: a prefetch reads nothing and cannot fault, and every x86-64 processor has SSE.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address) }
}

#[cfg(not(target_arch = "x86_64"))]
fn prefetch_line(_address: *const i8) {}
