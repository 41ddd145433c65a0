//! Single accesses to the board's memory, and copies built from them.
//!
//! The mappings are uncached device memory, on which an unaligned access faults. `memcpy` may
//! make such accesses, so every copy here is spelt out as aligned words with narrower ends.

use crate::error::Result;

/// The size of one access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Width {
    Byte = 1,
    Half = 2,
    Word = 4,
}

/// What the board offers at the lowest level. Addresses are the chip's global ones.
pub(crate) trait Bus {
    /// Resets the whole chip and its link.
    fn reset(&mut self) -> Result<()>;
    /// Makes one aligned load.
    fn load(&mut self, address: u32, width: Width) -> Result<u32>;
    /// Makes one aligned store.
    fn store(&mut self, address: u32, width: Width, value: u32) -> Result<()>;
    /// Completes all earlier accesses before any later one starts.
    fn barrier(&mut self);
}

/// Cuts a range into the widest aligned accesses that stay inside it, as offsets and widths.
fn accesses(address: u32, len: usize) -> impl Iterator<Item = (usize, Width)> {
    let mut offset = 0;
    std::iter::from_fn(move || {
        let at = (address as usize).wrapping_add(offset);
        let fits =
            |&width: &Width| at.is_multiple_of(width as usize) && offset + width as usize <= len;
        let width = [Width::Word, Width::Half, Width::Byte].into_iter().find(fits)?;
        offset += width as usize;
        Some((offset - width as usize, width))
    })
}

/// Fills `bytes` from `address`. Later reads see memory at least as new, so data may follow a flag.
pub(crate) fn read(bus: &mut impl Bus, address: u32, bytes: &mut [u8]) -> Result<()> {
    for (offset, width) in accesses(address, bytes.len()) {
        let value = bus.load(address.wrapping_add(offset as u32), width)?.to_le_bytes();
        bytes[offset..][..width as usize].copy_from_slice(&value[..width as usize]);
    }
    bus.barrier();
    Ok(())
}

/// Copies `bytes` to `address`. They leave before any later write, so a flag may follow data.
pub(crate) fn write(bus: &mut impl Bus, address: u32, bytes: &[u8]) -> Result<()> {
    for (offset, width) in accesses(address, bytes.len()) {
        let mut value = [0; 4];
        value[..width as usize].copy_from_slice(&bytes[offset..][..width as usize]);
        bus.store(address.wrapping_add(offset as u32), width, u32::from_le_bytes(value))?;
    }
    bus.barrier();
    Ok(())
}
