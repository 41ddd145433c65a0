//! Hints that let the host have memory at hand in time. They change no result.

/// Says that a place will soon be used.
#[inline(always)]
pub(crate) fn expect<T>(_place: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: Every such processor has the instruction, which can do no harm at any address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_place.cast());
    }
}

/// The same for all of a value.
#[inline(always)]
pub(crate) fn expect_all<T>(value: &T) {
    const CACHE_LINE: usize = 64;
    for offset in (0..size_of::<T>()).step_by(CACHE_LINE) {
        expect(std::ptr::from_ref(value).wrapping_byte_add(offset));
    }
}

/// Collects items that are used all over, into huge pages if they fill any and the host has them.
pub(crate) fn collect_in_huge_pages<T>(items: impl ExactSizeIterator<Item = T>) -> Vec<T> {
    let mut all = Vec::<T>::with_capacity(items.len());
    prefer_huge_pages(all.spare_capacity_mut());
    all.extend(items);
    all
}

/// Asks for huge pages wherever a whole one fits in some memory that has yet to be used.
pub(crate) fn prefer_huge_pages<T>(_memory: &mut [T]) {
    #[cfg(all(target_arch = "x86_64", target_os = "linux"))]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let skipped = _memory.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
        let bytes = size_of_val(_memory).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        if bytes > 0 {
            let start = _memory.as_mut_ptr().wrapping_byte_add(skipped);
            // SAFETY: The pages lie in the slice, and the advice changes no contents.
            unsafe { libc::madvise(start.cast(), bytes, libc::MADV_HUGEPAGE) };
        }
    }
}
