//! The host's access to the cores' memory.

use bytemuck::Pod;
use hyperstep_image::Image;
use hyperstep_isa::map;

use super::channel::Channel;
use crate::chip::Chip;
use crate::error::{Error, Result};
use crate::outcome::Message;

/// A write to repeat after the image has been loaded again: a global address and its bytes.
pub(crate) type Patch = (u32, Vec<u8>);

/// The memory of a job's cores, while they wait: in a sync callback, or between runs.
///
/// An address is one that the kernel would use: in its own memory, or in shared DRAM. A write
/// changes exactly its own bytes.
pub struct Cores<'j> {
    pub(crate) chip: &'j mut Chip,
    pub(crate) image: &'j Image,
    pub(crate) channels: &'j [Channel],
    pub(crate) patches: Option<&'j mut Vec<Patch>>,
}

impl Cores<'_> {
    /// How many cores there are.
    pub fn count(&self) -> usize {
        self.chip.cores()
    }

    /// The address of a static in the kernel, by its symbol. It is the same on every core.
    pub fn symbol(&self, name: &str) -> Result<u32> {
        let symbol = self.image.symbol(name).ok_or_else(|| Error::NoSuchSymbol(name.into()))?;
        Ok(symbol.address)
    }

    /// In a sync callback, all that the cores have sent up so far: by rank, and then in order.
    pub fn messages(&self) -> impl Iterator<Item = &Message> {
        self.channels.iter().flat_map(|channel| &channel.messages)
    }

    /// Reads a value from core `pid`.
    pub fn read<T: Pod>(&mut self, pid: usize, address: u32) -> Result<T> {
        let mut value = T::zeroed();
        self.read_bytes(pid, address, bytemuck::bytes_of_mut(&mut value))?;
        Ok(value)
    }

    /// Writes a value to core `pid`.
    pub fn write<T: Pod>(&mut self, pid: usize, address: u32, value: &T) -> Result<()> {
        self.write_bytes(pid, address, bytemuck::bytes_of(value))
    }

    /// Fills `bytes` from core `pid`.
    pub fn read_bytes(&mut self, pid: usize, address: u32, bytes: &mut [u8]) -> Result<()> {
        let address = self.global(pid, address, bytes.len())?;
        if bytes.is_empty() { Ok(()) } else { self.chip.device.read(address, bytes) }
    }

    /// Copies `bytes` to core `pid`.
    pub fn write_bytes(&mut self, pid: usize, address: u32, bytes: &[u8]) -> Result<()> {
        let address = self.global(pid, address, bytes.len())?;
        if bytes.is_empty() {
            return Ok(());
        }
        if let Some(patches) = &mut self.patches {
            patches.push((address, bytes.to_vec()));
        }
        self.chip.device.write(address, bytes)
    }

    fn global(&self, pid: usize, address: u32, len: usize) -> Result<u32> {
        if pid >= self.count() {
            Err(Error::NoSuchCore { core: pid, cores: self.count() })
        } else if map::LOCAL_SIZE.checked_sub(address).is_some_and(|room| len <= room as usize) {
            Ok(self.chip.geometry.ids[pid].address(address))
        } else if self.chip.geometry.in_dram(address, len) {
            Ok(address)
        } else {
            Err(Error::Address { address, len })
        }
    }
}
