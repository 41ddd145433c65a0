//! Raising a core's interrupts, and taking them.

use hyperstep_isa::pipeline::FETCH_LINE;
use hyperstep_isa::registers::{interrupt, memstatus, status};
use hyperstep_isa::{Control, Size, map};

use super::Node;
use super::op::{Kind, Op};
use super::pending::Pending;

impl Node {
    pub fn raise_exception(&mut self, cause: u32) {
        let others = self.cpu.state.other_status & !(0xF << status::EXCAUSE_SHIFT);
        self.cpu.state.other_status = others | cause << status::EXCAUSE_SHIFT;
        self.latches.ilat |= 1 << interrupt::EXCEPTION;
    }

    /// What a write to a protected page does instead of writing.
    pub fn raise_memory_fault(&mut self) {
        self.latches.memstatus |= memstatus::PROTECTION_FAULT;
        self.latches.ilat |= 1 << interrupt::MEMORY_FAULT;
    }

    /// Whether an exception would go straight to a handler.
    pub fn would_handle_exception(&self) -> bool {
        let vector = Op::decode(self.memory.get(4 * interrupt::EXCEPTION, Size::Word) as u32);
        vector.kind == Kind::Branch
            && !self.cpu.state.has(status::GID)
            && self.latches.imask >> interrupt::EXCEPTION & 1 == 0
            && self.latches.ipend.trailing_zeros() > interrupt::EXCEPTION
    }

    #[inline(always)]
    pub fn may_be_interrupted(&self) -> bool {
        self.latches.ilat & !self.latches.imask != 0 && !self.cpu.state.has(status::GID)
    }

    #[inline(always)]
    pub fn take_interrupt(&mut self, now: u64) {
        if self.may_be_interrupted() {
            self.take_latched_interrupt(now);
        }
    }

    #[inline(never)]
    fn take_latched_interrupt(&mut self, now: u64) {
        let Some(number) = self.latches.deliverable() else { return };
        if self.is_between_gie_and_idle() || self.multicast_reached > 0 {
            return;
        }
        if self.is_running() {
            self.cpu.pipeline.issue.delay(now.saturating_sub(self.cpu.next_cycle()));
        } else {
            self.rest_until(now);
        }
        self.latches.iret = self.cpu.state.pc;
        self.latches.ilat &= !(1 << number);
        self.latches.ipend |= 1 << number;
        self.cpu.state.other_status |= status::GID | status::ACTIVE;
        self.cpu.redirect(4 * number);
        self.pending = Pending::Nothing;
    }

    /// No interrupt parts a GIE from the IDLE after it when they start a fetch line.
    fn is_between_gie_and_idle(&self) -> bool {
        let pc = self.cpu.state.pc;
        let line = if pc < map::LOCAL_SIZE {
            self.memory.get(pc & !(FETCH_LINE - 1), Size::Word)
        } else {
            self.latches.far_code[(pc / FETCH_LINE % 2) as usize]
        };
        pc % FETCH_LINE == 2 && line as u32 == Control::Gie as u32 | (Control::Idle as u32) << 16
    }
}
