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
    #[cfg(all(target_arch = "x86_64", target_os = "linux"))]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let room = all.spare_capacity_mut();
        let skipped = room.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
        let bytes = size_of_val(room).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        if bytes > 0 {
            // SAFETY: The pages lie in the vector's own room, and the advice changes no contents.
            unsafe {
                libc::madvise(
                    room.as_mut_ptr().byte_add(skipped).cast(),
                    bytes,
                    libc::MADV_HUGEPAGE,
                )
            };
        }
    }
    all.extend(items);
    all
}
