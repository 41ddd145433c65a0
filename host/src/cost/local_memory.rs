//! How much of a core's memory a kernel has left for its tokens.

use hyperstep_abi::{HEAP_START_SYMBOL, Tables};
use hyperstep_image::Image;

use super::Accelerator;
use crate::{Error, Result};

/// The linker's bound on the stack, as the value of an absolute symbol.
const STACK_RESERVE_SYMBOL: &str = "__hyperstep_stack_reserve";

/// What the runtime's heap keeps back, spends on an open stream, and spends on each block.
const RESERVED_BYTES: u64 = 128;
const STREAM_BYTES: u64 = 128;
const BUFFER_BYTES: u64 = 8;

impl Accelerator {
    /// The bytes that the kernel in `image` can spread over `buffers` buffers, each a multiple of
    /// 8 bytes, while every core has `streams` streams open. A preloading stream has two buffers.
    ///
    /// It is *L* less the code, the statics, the stack and the runtime's tables. A kernel that
    /// recurses or calls through pointers needs some of it for more stack.
    pub fn buffer_bytes(&self, image: &[u8], streams: usize, buffers: usize) -> Result<u64> {
        let image = Image::parse(image)?;
        let symbol =
            |name| image.symbol(name).map(|symbol| symbol.address).ok_or(Error::NotAKernel);
        let core_ids = vec![0; self.cores.clamp(1, hyperstep_abi::MAX_CORES)];
        let stream_count =
            u32::try_from(streams.saturating_mul(core_ids.len())).unwrap_or(u32::MAX);
        let heap_start = symbol(HEAP_START_SYMBOL)?;
        if u64::from(heap_start).saturating_add(STREAM_BYTES.saturating_mul(streams as u64))
            > self.local_bytes
        {
            return Ok(0);
        }
        let tables = Tables { heap_start, core_ids: &core_ids, stream_count };
        let taken = [
            tables.end().into(),
            symbol(STACK_RESERVE_SYMBOL)?.into(),
            RESERVED_BYTES,
            STREAM_BYTES * streams as u64,
            BUFFER_BYTES.saturating_mul(buffers as u64),
        ];
        Ok(taken.into_iter().fold(self.local_bytes, u64::saturating_sub))
    }
}
