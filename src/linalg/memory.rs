//! Hints to the kernel and the processor about arrays that outgrow the caches.

/// The size of a huge page.
const HUGE: usize = 2 << 20;

/// Zeros, on huge pages where the system grants them. Sweeps jump about in their arrays, and with small pages
/// they would wait on address translation more than on the data.
pub(crate) fn zeros<T: Clone + Default>(len: usize) -> Vec<T> {
    let mut values = vec![T::default(); len];
    #[cfg(target_os = "linux")]
    if size_of_val(&values[..]) >= 2 * HUGE {
        let skipped = values.as_ptr().align_offset(HUGE);
        let aligned = &mut values[skipped..];
        // SAFETY: the range is whole pages inside the vector, and the advice does not change their contents.
        unsafe {
            libc::madvise(
                aligned.as_mut_ptr().cast(),
                size_of_val(aligned) / HUGE * HUGE,
                libc::MADV_HUGEPAGE,
            )
        };
    }
    values
}

/// Starts to bring `values` into the cache.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T]) {
    values
        .iter()
        .step_by((64 / size_of::<T>()).max(1))
        .for_each(|value| prefetch_line(std::ptr::from_ref(value).cast()));
}

/// The same for one of `rows`, without the cost of checking that it is one.
#[inline(always)]
pub(crate) fn prefetch_row<T>(rows: &[T], row: usize) {
    for line in 0..size_of::<T>().div_ceil(64) {
        prefetch_line(rows.as_ptr().wrapping_add(row).cast::<i8>().wrapping_add(64 * line));
    }
}

#[inline(always)]
fn prefetch_line(line: *const i8) {
    // SAFETY: a prefetch has no effect that a program can see, whatever the address. SSE is part of x86-64.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(line);
    }
    // SAFETY: a prefetch has no effect that a program can see, whatever the address.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) line, options(nostack, readonly, preserves_flags));
    }
    let _ = line;
}
