//! Reads and writes of a core's registers, with their side effects.

use hyperstep_isa::Special;
use hyperstep_isa::registers::{debug, interrupt};

use super::Chip;
use super::atlas::general_register;
use super::channel::{Channel, Register};
use super::writer::Writer;
use crate::agenda::Signal;
use crate::fault::FaultKind;
use crate::node::Wait;

const INTERRUPTS: u32 = (1 << interrupt::COUNT) - 1;

impl Chip {
    /// Reads the register at an offset from outside.
    pub(super) fn read_register(&mut self, core: usize, offset: u32) -> u32 {
        let special = Special::from_offset(offset);
        // Hosts poll this one, and no batch can change it.
        if special != Some(Special::DEBUGSTATUS) {
            self.catch_up(core);
        }
        match general_register(offset) {
            Some(number) => self.nodes[core].cpu.state.registers[number],
            None => special.map_or(0, |special| self.read_special(core, special)),
        }
    }

    pub(super) fn write_register(
        &mut self,
        core: usize,
        offset: u32,
        value: u32,
        writer: Writer,
    ) -> Result<(), FaultKind> {
        self.catch_up(core);
        // The write may make a timer count what the routers do from now on.
        self.mesh.recall_all(self.agenda.now(), &mut self.agenda);
        self.progress.note_change();
        if let Some(number) = general_register(offset) {
            self.nodes[core].cpu.state.registers[number] = value;
        }
        Special::from_offset(offset)
            .map_or(Ok(()), |special| self.write_special(core, special, value, writer))
    }

    pub(super) fn read_special(&mut self, core: usize, special: Special) -> u32 {
        let node = &self.nodes[core];
        if let Some(value) = node.latches.read(&node.cpu.state, special) {
            return value;
        }
        if let Some((channel, register)) = Register::of(special) {
            return self.channels[core][channel].read(register);
        }
        match special {
            Special::PC => node.cpu.state.pc,
            Special::RESETCORE => node.in_reset.into(),
            Special::DEBUGSTATUS => {
                let is_loading = matches!(node.wait, Wait::Load { .. } | Wait::Fetch);
                (u32::from(node.halted) * debug::HALTED)
                    | (u32::from(is_loading) * debug::EXTERNAL_PENDING)
                    | (u32::from(node.saw_mbkpt) * debug::MBKPT)
            }
            Special::CTIMER0 | Special::CTIMER1 => {
                let value = self.read_timers(core)[usize::from(special == Special::CTIMER1)];
                if value > 0 {
                    // A loop that watches the time may well end.
                    self.progress.note_change();
                }
                value
            }
            _ => 0,
        }
    }

    /// Writes a special register of a core that is in the present.
    pub(super) fn write_special(
        &mut self,
        core: usize,
        special: Special,
        value: u32,
        writer: Writer,
    ) -> Result<(), FaultKind> {
        if let Some(register) = Register::of(special) {
            return self.write_dma(core, register, value, writer);
        }
        let (now, node) = (self.cycle(), &mut self.nodes[core]);
        match special {
            Special::CONFIG => self.change_controls(core, |node| node.cpu.state.config = value),
            Special::STATUS => node.cpu.state.set_status(value),
            Special::FSTATUS => {
                if !node.is_running() {
                    node.rest_until(now);
                }
                node.cpu.state.force_status(value);
            }
            Special::PC => {
                node.cpu.jump(value & !1);
                if node.is_running() && matches!(node.wait, Wait::Nothing) {
                    node.cpu.pipeline.issue.delay(now.saturating_sub(node.cpu.next_cycle()));
                }
            }
            Special::LC => node.cpu.state.loop_count = value,
            Special::LS => node.cpu.state.loop_start = value & !1,
            Special::LE => node.cpu.state.loop_end = value & !1,
            Special::IRET => node.latches.iret = value,
            Special::IMASK => node.latches.imask = value & INTERRUPTS,
            Special::ILAT => node.latches.ilat = value & INTERRUPTS,
            Special::ILATST => self.latch_interrupts(core, value & INTERRUPTS, writer),
            Special::ILATCL => {
                node.latches.ilat &= !value;
                self.starting[core] &= value & 1 << interrupt::SYNC == 0;
            }
            Special::IPEND => node.latches.ipend = value & INTERRUPTS,
            Special::CTIMER0 | Special::CTIMER1 => {
                let mut values = self.read_timers(core);
                let index = usize::from(special == Special::CTIMER1);
                values[index] = value;
                self.timers[core].started[index].get_or_insert(now);
                self.restart_timers(core, values);
            }
            Special::DEBUGCMD => {
                node.saw_mbkpt &= value & 1 != 0;
                self.set_halted(core, value & 1 != 0);
            }
            Special::MEMSTATUS => node.latches.memstatus = value,
            Special::MEMPROTECT => {
                node.latches.memprotect = value;
                node.memory.protect(value);
            }
            Special::MESHCONFIG => {
                self.change_controls(core, |node| node.latches.meshconfig = value)
            }
            Special::MULTICAST => node.latches.multicast = value,
            Special::RESETCORE => self.hold_in_reset(core, value & 1 != 0),
            _ => {}
        }
        Ok(())
    }

    fn latch_interrupts(&mut self, core: usize, mut bits: u32, writer: Writer) {
        const START: u32 = 1 << interrupt::SYNC;
        if self.nodes[core].in_reset {
            return;
        }
        if let (Some(chaos), Writer::Host, START) = (&mut self.chaos, writer, bits & START) {
            bits &= !START;
            self.starting[core] = true;
            let at = self.agenda.now() + chaos.start_delay();
            self.agenda.signal(at, Signal::Start { core: core as u16 });
        }
        self.nodes[core].latches.ilat |= bits;
    }

    /// A reset clears the special registers, and leaves memory and r0 to r63 as they are.
    fn hold_in_reset(&mut self, core: usize, hold: bool) {
        let (now, node) = (self.cycle(), &mut self.nodes[core]);
        if node.in_reset || hold && !node.is_running() {
            node.rest_until(now);
        }
        node.in_reset = hold;
        if hold {
            node.cpu.reset();
            node.latches.reset();
            node.multicast_reached = 0;
            node.memory.protect(0);
            (node.wait, node.halted, node.saw_mbkpt) = (Wait::Nothing, false, false);
            self.starting[core] = false;
            self.channels[core].iter_mut().for_each(Channel::reset);
            self.restart_timers(core, [0; 2]);
        }
    }
}
