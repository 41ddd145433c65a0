//! Lets tuning take the accesses that lost their place in the source when LLVM moved or merged them.
//!
//! In `c[i] = a[i] + b[i]` the first load sinks below the other bounds checks, and keeps only its
//! function. A volatile access never sinks, and two that merge keep `read_volatile` as their function
//! if they reach it the same way. What may still hide among these polls or feeds one address, so only
//! those that move through memory count as plain.

use crate::analysis::loops::Loops;
use crate::ir::{Function, Op};
use crate::read::Program;

pub fn mark_moved_accesses(program: &Program, function: &mut Function) {
    let loops = Loops::new(function);
    let mut moved = Vec::new();
    for (id, block) in function.blocks.iter().enumerate() {
        let Some(header) = loops.cfg.innermost[id] else { continue };
        for (at, inst) in block.insts.iter().enumerate() {
            if inst.op.access().is_some_and(|access| !access.plain)
                && loops.varies(header, inst.args[0])
                && program.is_plain(inst.origin, true)
            {
                moved.push((id, at));
            }
        }
    }
    for (id, at) in moved {
        if let Op::Load(access) | Op::Store(access) = &mut function.blocks[id].insts[at].op {
            access.plain = true;
        }
    }
}
