//! What a core that has run ahead is to do in its next turn.

use hyperstep_isa::Size;
use hyperstep_isa::registers::config;

use super::Node;
use super::engine::Engine;
use super::interpret::Exit;
use super::op::{Kind, Op};

/// Whatever disturbs the core must drop this, which it will then come to again.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(crate) enum Pending {
    Nothing,
    Exit(Exit),
    Store(Store),
}

/// An ordinary store to memory outside the core. These come in runs, each a turn of its own.
#[derive(Clone, Copy)]
pub(crate) struct Store {
    pub to: u16,
    pub size: Size,
    pub address: u32,
    pub data: u64,
    /// Its base register, if it moves that, and the value that this then has.
    moved: Option<u8>,
    base: u32,
    following: u32,
}

impl Node {
    /// If the next instruction is such a store, makes it pending and gives its cycle. `locate`
    /// gives the node of an item of memory.
    #[inline(always)]
    pub fn foresee_store(
        &mut self,
        engine: &mut Engine,
        locate: impl Fn(u32, Size) -> Option<u16>,
    ) -> Option<u64> {
        let Node { cpu, memory, latches, .. } = self;
        let (op, state) = (engine.decoder.decode(cpu, memory, latches), &cpu.state);
        if !op.is_store() || state.config & config::CTRLMODE != 0 || state.ends_pass() {
            return None;
        }
        // Each size gets a copy, in which all questions about it are settled.
        macro_rules! foresee {
            ($kind:ident) => {{
                let op = op.of_kind(Kind::$kind);
                let ((address, base), size) = (state.address(&op), op.size());
                let (to, data) = (locate(address, size)?, state.store_data(&op, size));
                let (moved, following) =
                    (op.post_modify.then_some(op.n() as u8), op.following(state.pc));
                self.pending =
                    Pending::Store(Store { to, size, address, data, moved, base, following });
                Some(cpu.pipeline.issue_cycle(&op))
            }};
        }
        match op.kind {
            Kind::StoreDouble => foresee!(StoreDouble),
            Kind::StoreWord => foresee!(StoreWord),
            Kind::StoreHalf => foresee!(StoreHalf),
            _ => foresee!(StoreByte),
        }
    }

    /// Issues the pending store, which has been sent.
    #[inline(always)]
    pub fn finish_store(&mut self, cycle: u64) {
        if let Pending::Store(Store { moved, base, following, .. }) = self.pending {
            let (cpu, op) = (&mut self.cpu, Op::store(moved));
            cpu.state.move_base(&op, base);
            cpu.pipeline.issue(&op, cycle, cpu.state.config);
            cpu.state.pc = following;
        }
        self.pending = Pending::Nothing;
    }
}
