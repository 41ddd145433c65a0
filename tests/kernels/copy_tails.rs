//! Copies every length between every pair of alignments, and sends up the result with its guards.
//!
//! There are eight cores, and each reads at its own alignment. The destination has a row for each
//! alignment.
#![no_std]
#![no_main]

#[path = "pitfalls/copies.rs"]
#[expect(dead_code, reason = "the host makes the values")]
mod copies;

use copies::*;
use hyperstep_kernel::bsp::*;
use hyperstep_kernel::prelude::*;

#[entry]
fn main(world: World) -> Result<()> {
    let way = bytemuck::checked::cast(world.argument::<u32>()?);
    let mut source = Buffer::<u8>::new(ROW_BYTES)?;
    source.iter_mut().enumerate().for_each(|(index, byte)| *byte = source_byte(index));
    let mut rows = Buffer::<u64>::new(ROW_BYTES)?;
    let (from, to) = (source.as_mut_ptr(), rows.as_mut_ptr().cast::<u8>());

    // SAFETY: both buffers outlive their registrations, every copy stays within them, and syncs
    // part the copies from the other uses of `rows`.
    unsafe {
        bsp_push_reg(from, ROW_BYTES);
        bsp_push_reg(to, 8 * ROW_BYTES);
        for length in 0..=LONGEST {
            to.write_bytes(GUARD, 8 * ROW_BYTES);
            bsp_sync();
            let places = (0..8).map(|alignment| alignment * ROW_BYTES + MARGIN + alignment);
            places.clone().for_each(|place| copy(way, from, to, place, length));
            bsp_sync();
            if let Way::Message = way {
                places.for_each(|place| bsp_move(to.add(place), LONGEST));
            }
            world.send_up_slice(core::slice::from_raw_parts(to, 8 * ROW_BYTES))?;
        }
    }
    Ok(())
}

/// Copies so that the bytes which core `pid` receives were read at alignment `pid`.
///
/// # Safety
///
/// `from` and `to` are registered, and the copy fits in both.
unsafe fn copy(way: Way, from: *mut u8, to: *mut u8, place: usize, length: usize) {
    let (pid, other) = (bsp_pid(), (bsp_pid() + 3) % 8);
    let mut handle = DmaHandle::default();
    // SAFETY: the caller vouches for the ranges, and the handle outlives its wait.
    unsafe {
        let (outgoing, incoming) = (from.add(other), to.add(place));
        match way {
            Way::Put => bsp_put(other, outgoing, to, place, length),
            Way::Get => bsp_get(other, from, pid, incoming, length),
            Way::UnbufferedPut => bsp_hpput(other, outgoing, to, place, length),
            Way::UnbufferedGet => bsp_hpget(other, from, pid, incoming, length),
            Way::Message => bsp_send(other, from, outgoing, length),
            Way::LocalCopy => ebsp_memcpy(incoming, from.add(pid), length),
            Way::DmaPut => {
                let there = ebsp_get_direct_address(other, to).add(place);
                ebsp_dma_push(&mut handle, there, outgoing, length);
            }
            Way::DmaGet => {
                let there = ebsp_get_direct_address(other, from).add(pid);
                ebsp_dma_push(&mut handle, incoming, there, length);
            }
        }
        ebsp_dma_wait(&mut handle);
    }
}
