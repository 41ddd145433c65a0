//! All cores use the DRAM heap at once. The arguments are a pattern, a number of blocks and a size.
#![no_std]
#![no_main]

use hyperstep_kernel::bsp::{ebsp_ext_malloc, ebsp_free};
use hyperstep_kernel::prelude::*;

#[entry]
fn main(mut world: World) -> Result<()> {
    let [pattern, count, bytes] = world.argument::<[usize; 3]>()?;
    match pattern {
        0 => (0..count).for_each(|_| assert!(!ebsp_ext_malloc(bytes).is_null())),
        1 => (0..count).try_for_each(|i| DramBuffer::<u8>::new(bytes + 24 * (i % 7)).map(drop))?,
        2 => return share(&mut world, count, bytes),
        _ => {
            let block = ebsp_ext_malloc(64);
            // SAFETY: Nothing uses the block, and a wrong address stops the run.
            (0..count).for_each(|_| unsafe { ebsp_free(block.wrapping_add(bytes)) });
        }
    }
    Ok(())
}

/// Churns until the heap has been gone over many times. Then one core must be able to take it all.
fn share(world: &mut World, count: usize, bytes: usize) -> Result<()> {
    let mut whole = 1 << 25;
    if world.pid() == 0 {
        while DramBuffer::<u8>::new(whole).is_err() {
            whole -= whole / 8;
        }
    }
    world.barrier();
    let mut held: [Option<(DramBuffer<usize>, usize)>; 3] = Default::default();
    for round in 0..count {
        let mark = round << 8 | world.pid();
        let mut buffer = DramBuffer::new(1 + mark * 37 % (bytes / 4))?;
        buffer.write(buffer.len() - 1, &[mark]);
        if let Some((old, mark)) = held[round % 3].replace((buffer, mark)) {
            let mut last = [0];
            old.read(old.len() - 1, &mut last);
            assert!(last == [mark]);
        }
    }
    drop(held);
    world.barrier();
    if world.pid() == 0 {
        DramBuffer::<u8>::new(whole)?;
    }
    Ok(())
}
