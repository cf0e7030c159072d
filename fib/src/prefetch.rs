//! Asking for memory ahead of its use, so that cache misses overlap.

use crate::arena::CACHE_LINE;

/// Starts to fetch the cache line at any address.
#[inline(always)]
pub(crate) fn line(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch has no effect but on the caches, and every x86-64 has the instruction.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Starts to fetch all of a value.
#[inline]
pub(crate) fn all<T: ?Sized>(value: &T) {
    let start: *const u8 = std::ptr::from_ref(value).cast();
    let skew = start.addr() % CACHE_LINE;
    let offsets = (0..skew + size_of_val(value)).step_by(CACHE_LINE);
    offsets.for_each(|offset| line(start.wrapping_sub(skew).wrapping_add(offset)));
}
