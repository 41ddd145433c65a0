//! Shared DRAM, in anonymous memory or in a file that another process maps too.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{Ordering, fence};

use hyperstep_isa::Size;
use hyperstep_isa::map::{DRAM_BASE, DRAM_SIZE};
use memmap2::{MmapMut, MmapOptions, MmapRaw};

use crate::chaos::Random;
use crate::host_cache;

const PAGE: usize = 4096;

pub(crate) enum Dram {
    Private { bytes: MmapMut, pages: Option<Pages> },
    Shared(MmapRaw),
}

/// The pages that were in use at some moment. Copies share those that have not changed.
pub(crate) type Saved = Vec<Option<Arc<[u8]>>>;

/// Junk is made and copies are taken a page at a time, so that a small run stays small and quick.
pub(crate) struct Pages {
    junk_seed: Option<u64>,
    /// By page: whether it was used since `saved` was made. A page in neither holds zeros.
    used: Vec<bool>,
    saved: Saved,
}

impl Pages {
    #[cold]
    fn touch(&mut self, bytes: &mut [u8], offsets: Range<usize>) {
        for page in offsets.start / PAGE..offsets.end.div_ceil(PAGE) {
            if !std::mem::replace(&mut self.used[page], true)
                && let (Some(seed), None) = (self.junk_seed, &self.saved[page])
            {
                let purpose = u64::from(DRAM_BASE) + page as u64;
                Random::new(seed, purpose).fill(&mut bytes[page * PAGE..][..PAGE]);
            }
        }
    }
}

impl Dram {
    /// Only DRAM that `is_saved` or has junk can be [saved](Dram::save).
    pub fn private(junk_seed: Option<u64>, is_saved: bool) -> io::Result<Dram> {
        let count = DRAM_SIZE as usize / PAGE;
        let pages = || Pages { junk_seed, used: vec![false; count], saved: vec![None; count] };
        let pages = (is_saved || junk_seed.is_some()).then(pages);
        let mut bytes = MmapMut::map_anon(DRAM_SIZE as usize)?;
        if pages.is_none() {
            host_cache::prefer_huge_pages(&mut bytes);
        }
        Ok(Dram::Private { bytes, pages })
    }

    fn paged(&mut self) -> (&mut [u8], &mut Pages) {
        match self {
            Dram::Private { bytes, pages: Some(pages) } => (bytes, pages),
            _ => panic!("this simulator was made without `Options::snapshots`"),
        }
    }

    pub fn save(&mut self) -> Saved {
        let (bytes, Pages { used, saved, .. }) = self.paged();
        for ((now, used), saved) in bytes.chunks(PAGE).zip(used).zip(&mut *saved) {
            if std::mem::take(used) && saved.as_deref() != Some(now) {
                *saved = Some(now.into());
            }
        }
        saved.clone()
    }

    pub fn restore(&mut self, wanted: &Saved) {
        let (bytes, Pages { used, saved, .. }) = self.paged();
        let identity = |page: &Option<Arc<[u8]>>| page.as_deref().map(<[u8]>::as_ptr);
        for (((now, used), saved), wanted) in
            bytes.chunks_mut(PAGE).zip(used).zip(saved).zip(wanted)
        {
            if std::mem::take(used) || identity(saved) != identity(wanted) {
                now.copy_from_slice(wanted.as_deref().unwrap_or(&[0; PAGE]));
                saved.clone_from(wanted);
            }
        }
    }

    pub fn shared(file: &File, offset: u64) -> io::Result<Dram> {
        let length = file.metadata()?.len();
        if !offset.is_multiple_of(8) || length < offset.saturating_add(DRAM_SIZE.into()) {
            let message = "the file must hold 32 MiB from an offset that is a multiple of 8";
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
        Ok(Dram::Shared(MmapOptions::new().offset(offset).len(DRAM_SIZE as usize).map_raw(file)?))
    }

    pub fn contains(address: u32, length: usize) -> bool {
        let offset = address.wrapping_sub(DRAM_BASE);
        offset < DRAM_SIZE && length <= (DRAM_SIZE - offset) as usize
    }

    /// Where a range lies in this process, once any junk that it is due is in place.
    #[inline(always)]
    pub fn locate(&mut self, address: u32, length: usize) -> *mut u8 {
        assert!(Dram::contains(address, length));
        let offset = (address - DRAM_BASE) as usize;
        match self {
            Dram::Shared(map) => map.as_mut_ptr().wrapping_add(offset),
            Dram::Private { bytes, pages } => {
                if let Some(pages) = pages {
                    pages.touch(bytes, offset..offset + length);
                }
                bytes[offset..].as_mut_ptr()
            }
        }
    }

    pub fn read(&mut self, address: u32, buffer: &mut [u8]) {
        let source = self.locate(address, buffer.len());
        // SAFETY: `locate` checked the range, and no reference into the mapping is ever lent out.
        unsafe { source.copy_to_nonoverlapping(buffer.as_mut_ptr(), buffer.len()) }
    }

    pub fn write(&mut self, address: u32, data: &[u8]) {
        let target = self.locate(address, data.len());
        // SAFETY: `locate` checked the range, and no reference into the mapping is ever lent out.
        unsafe { target.copy_from_nonoverlapping(data.as_ptr(), data.len()) }
    }

    /// Tells the host that an address will soon be loaded. Many cores' streams are more than it
    /// can foresee by itself.
    #[inline(always)]
    pub fn expect_load(&self, address: u32) {
        let start = match self {
            Dram::Private { bytes, .. } => bytes.as_ptr(),
            Dram::Shared(map) => map.as_ptr(),
        };
        host_cache::expect(start.wrapping_add(address.wrapping_sub(DRAM_BASE) as usize));
    }

    /// Loads an item in one access, so that another process's write is seen whole or not at all.
    #[inline(always)]
    pub fn load(&mut self, address: u32, size: Size) -> u64 {
        assert!(address.is_multiple_of(size.bytes()));
        let source = self.locate(address, size.bytes() as usize);
        // SAFETY: the item is inside the mapping, and aligned since the mapping is 8-aligned.
        let value = unsafe {
            match size {
                Size::Byte => source.read_volatile().into(),
                Size::Half => u16::from_le(source.cast::<u16>().read_volatile()).into(),
                Size::Word => u32::from_le(source.cast::<u32>().read_volatile()).into(),
                Size::Double => u64::from_le(source.cast::<u64>().read_volatile()),
            }
        };
        fence(Ordering::Acquire);
        value
    }

    /// Stores an item in one access, after all earlier ones as another process sees them.
    #[inline(always)]
    pub fn store(&mut self, address: u32, size: Size, value: u64) {
        assert!(address.is_multiple_of(size.bytes()));
        let target = self.locate(address, size.bytes() as usize);
        fence(Ordering::Release);
        // SAFETY: the item is inside the mapping, and aligned since the mapping is 8-aligned.
        unsafe {
            match size {
                Size::Byte => target.write_volatile(value as u8),
                Size::Half => target.cast::<u16>().write_volatile((value as u16).to_le()),
                Size::Word => target.cast::<u32>().write_volatile((value as u32).to_le()),
                Size::Double => target.cast::<u64>().write_volatile(value.to_le()),
            }
        }
    }
}
