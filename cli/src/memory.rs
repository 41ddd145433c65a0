//! Ends the command in good order when memory runs out. Rust's own answer is to abort.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{Cursor, Write};

use hyperstep_formats::output;

#[global_allocator]
static ALLOCATOR: ExitsWhenFull = ExitsWhenFull;

struct ExitsWhenFull;

// SAFETY: each call goes to the system's allocator unchanged, and nothing here unwinds.
unsafe impl GlobalAlloc for ExitsWhenFull {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps to the same contract.
        checked(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps to the same contract.
        checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: `block` came from `System`, and the caller keeps to the same contract.
        checked(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: `block` came from `System` with this layout.
        unsafe { System.dealloc(block, layout) }
    }
}

fn checked(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() { give_up(size) } else { block }
}

/// Takes no memory, and no lock that a thread may hold for long.
#[cold]
fn give_up(size: usize) -> ! {
    output::discard_unfinished();
    let mut message = Cursor::new([0; 160]);
    let _ = writeln!(
        message,
        "error: out of memory: {size} more bytes were needed; take smaller inputs, or allow more memory"
    );
    // SAFETY: the cursor has filled its buffer up to its position, and `_exit` has no preconditions.
    unsafe {
        libc::write(
            libc::STDERR_FILENO,
            message.get_ref().as_ptr().cast(),
            message.position() as usize,
        );
        libc::_exit(1)
    }
}
