//! Memory for compiled code, which is never writable and executable at once.

use std::io;

use memmap2::{MmapOptions, MmapRaw};

const PAGE: usize = 4096;

pub(super) struct Executable(MmapRaw);

impl Executable {
    /// Only the pages that are written take any memory.
    pub const SIZE: usize = 8 << 20;

    pub fn new() -> io::Result<Executable> {
        Ok(Executable(MmapOptions::new().len(Executable::SIZE).map_anon()?.into()))
    }

    pub fn address(&self, offset: usize) -> *const u8 {
        self.0.as_ptr().wrapping_add(offset)
    }

    /// Writes pieces at their offsets, which should be near each other. After an error, nothing in
    /// this memory may be run.
    pub fn write<'a>(
        &mut self,
        pieces: impl Iterator<Item = (usize, &'a [u8])> + Clone,
    ) -> io::Result<()> {
        let start = pieces.clone().map(|(offset, _)| offset / PAGE * PAGE).min().unwrap_or(0);
        let end = pieces.clone().map(|(offset, bytes)| offset + bytes.len()).max().unwrap_or(0);
        assert!(end <= Executable::SIZE);
        let base = self.0.as_mut_ptr();
        let protect = |protection| {
            // SAFETY: The pages lie in our own mapping, to which no reference exists.
            match unsafe { libc::mprotect(base.add(start).cast(), end - start, protection) } {
                0 => Ok(()),
                _ => Err(io::Error::last_os_error()),
            }
        };
        protect(libc::PROT_READ | libc::PROT_WRITE)?;
        for (offset, bytes) in pieces {
            // SAFETY: The range is inside the mapping and writable, and `&mut self` means that none
            // of it is running.
            unsafe { base.add(offset).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        }
        protect(libc::PROT_READ | libc::PROT_EXEC)
    }
}
