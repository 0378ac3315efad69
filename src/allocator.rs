//! The program's allocator: the system's, but never through `posix_memalign`.
//!
//! Dense matrices are aligned to cache lines. glibc before 2.38 cannot reuse an aligned block once small
//! long-lived allocations, such as HDF5's, have taken its offcuts. Rank 0 would then grow with every sample.

use std::alloc::{GlobalAlloc, Layout, System};

/// What plain `malloc` guarantees on 64-bit systems.
const NATURAL: usize = 16;

pub struct Allocator;

/// A plain block with room to align `layout` in it, after a word that points to the block.
fn padded(layout: Layout) -> Option<Layout> {
    Layout::from_size_align(layout.size().checked_add(layout.align())?, NATURAL).ok()
}

// SAFETY: ordinary layouts go to `System` unchanged. Each of the others gets an aligned part of a padded block
// of its own, which is freed with the layout that it was made with.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: no size is zero. The block is 16-aligned, so the aligned address is from 16 to `align` bytes
        // into it, which leaves room for the word before it and for `size` bytes after it.
        unsafe {
            if layout.align() <= NATURAL {
                return System.alloc(layout);
            }
            let block = padded(layout).map_or(std::ptr::null_mut(), |padded| System.alloc(padded));
            if block.is_null() {
                return block;
            }
            let aligned = block.add(layout.align() - block.addr() % layout.align());
            aligned.cast::<*mut u8>().sub(1).write(block);
            aligned
        }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller passes what `alloc` returned for this layout.
        unsafe {
            match padded(layout).filter(|_| layout.align() > NATURAL) {
                Some(padded) => System.dealloc(pointer.cast::<*mut u8>().sub(1).read(), padded),
                None => System.dealloc(pointer, layout),
            }
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise about the layout; only a block that was granted is written.
        unsafe {
            if layout.align() <= NATURAL {
                return System.alloc_zeroed(layout);
            }
            let pointer = self.alloc(layout);
            if !pointer.is_null() {
                pointer.write_bytes(0, layout.size());
            }
            pointer
        }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises a live block of this layout, and a size that makes a valid one.
        unsafe {
            if layout.align() <= NATURAL {
                return System.realloc(pointer, layout, size);
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(pointer, layout.size().min(size));
                self.dealloc(pointer, layout);
            }
            moved
        }
    }
}

#[cfg(test)]
mod tests {
    #[derive(Clone, Copy, PartialEq, Debug)]
    #[repr(align(128))]
    struct CacheLine(u8);

    #[test]
    fn aligned_vectors_keep_their_alignment_and_contents_as_they_grow() {
        let mut lines = Vec::new();
        for index in 0..=255 {
            lines.push(CacheLine(index));
            assert_eq!(lines.as_ptr().addr() % 128, 0);
        }
        lines.truncate(9);
        lines.shrink_to_fit();
        assert!(lines.into_iter().eq((0..9).map(CacheLine)));
    }
}
