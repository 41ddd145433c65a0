//! One core with its memory.

// What only the compiler uses.
#![cfg_attr(not(all(target_arch = "x86_64", unix)), allow(dead_code))]

mod accesses;
mod batch;
#[cfg_attr(not(all(target_arch = "x86_64", unix)), path = "no_compiler.rs")]
pub(crate) mod compiler;
pub(crate) mod cpu;
mod decoder;
pub(crate) mod engine;
pub(crate) mod float;
pub(crate) mod interpret;
mod interrupts;
pub(crate) mod latches;
pub(crate) mod memory;
pub(crate) mod observer;
pub(crate) mod op;
pub(crate) mod pending;
pub(crate) mod semantics;
pub(crate) mod state;
mod timing;

use hyperstep_isa::map::CoreId;
use hyperstep_isa::registers::{config, status};

use self::batch::Batch;
use self::cpu::Cpu;
use self::latches::Latches;
use self::memory::Memory;
use self::observer::{Observer, Step};
use self::op::Op;
use self::pending::Pending;
use crate::agenda::NEVER;
use crate::chaos::Random;
use crate::statistics::Stall;

/// What a core that is neither halted nor idle can be held up by.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(crate) enum Wait {
    Nothing,
    /// The reply to the load or TESTSET that issued in `cycle`.
    Load {
        op: Op,
        cycle: u64,
    },
    Fetch,
    /// Room on the mesh.
    Room,
}

/// What every turn and every arrival needs comes first, so as to share few cache lines of the host.
#[repr(C, align(64))]
pub(crate) struct Node {
    /// The cycle of the core's next turn.
    pub due: u64,
    pub halted: bool,
    pub saw_mbkpt: bool,
    pub in_reset: bool,
    /// Stores to its own registers, by their global addresses, that have not landed.
    pub own_register_writes: u32,
    pub pending: Pending,
    batch: Batch,
    pub cpu: Cpu,
    pub wait: Wait,
    pub latches: Latches,
    pub observer: Observer,
    /// The ranks that a multicast store has dealt with, while it waits for room.
    pub multicast_reached: usize,
    pub memory: Memory,
}

impl Node {
    pub fn new(id: CoreId, junk_seed: Option<u64>) -> Node {
        let (mut registers, mut memory) = ([0; 64], Memory::new());
        if let Some(seed) = junk_seed {
            let mut random = Random::new(seed, id.value().into());
            registers.fill_with(|| random.next() as u32);
            random.fill(memory.bytes_mut());
        }
        Node {
            cpu: Cpu::new(registers),
            memory,
            latches: Latches::new(id),
            observer: Observer::default(),
            wait: Wait::Nothing,
            halted: false,
            saw_mbkpt: false,
            in_reset: false,
            own_register_writes: 0,
            multicast_reached: 0,
            due: NEVER,
            pending: Pending::Nothing,
            batch: Batch::new(Cpu::new(registers)),
        }
    }

    /// A core that will do just what this one would.
    pub fn fork(&self) -> Node {
        Node {
            memory: self.memory.fork(),
            latches: self.latches.clone(),
            observer: self.observer.fork(),
            batch: self.batch.clone(),
            ..*self
        }
    }

    /// Whether the core is between a start and an IDLE or a halt.
    pub fn is_running(&self) -> bool {
        !self.halted && self.cpu.state.has(status::ACTIVE)
    }

    /// Whether the core can execute, or take an interrupt.
    #[inline(always)]
    pub fn can_act(&self) -> bool {
        !self.halted && !self.in_reset && matches!(self.wait, Wait::Nothing)
    }

    /// Whether the DMA channels and the timers stand still.
    pub fn is_paused(&self) -> bool {
        self.halted && self.cpu.state.config & config::PAUSE_DMA != 0
    }

    /// Records an instruction that the chip carried out for the core.
    #[inline(always)]
    pub fn observe(&mut self, pc: u32, op: &Op, cycle: u64) {
        if self.observer.is_on() {
            std::hint::cold_path();
            self.observer.log.push(Step::new(
                pc,
                op,
                cycle,
                self.cpu.next_cycle(),
                &self.cpu.state,
            ));
            self.observer.commit(0, 0);
        }
    }

    /// Accounts for the time up to `cycle` of a core that is idle, halted or not yet started.
    pub fn rest_until(&mut self, cycle: u64) {
        if !matches!(self.wait, Wait::Nothing) {
            return;
        }
        if self.halted || self.cpu.pipeline.counters.instructions == 0 || self.in_reset {
            let cycles = cycle.saturating_sub(self.cpu.next_cycle());
            self.cpu.pipeline.counters.stopped += cycles;
            self.cpu.pipeline.issue.delay(cycles);
            self.observer.skip(cycles);
        } else {
            self.cpu.pipeline.stall_until(Stall::Idle, cycle);
            self.observer.linger(self.cpu.next_cycle());
        }
    }
}
