//! The optional records of what a core executed: cycles by address, the trace and a probe.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};

use hyperstep_isa::Instruction;
use hyperstep_isa::map::LOCAL_SIZE;

use super::op::Op;
use super::state::State;
use crate::probe::CoreProbe;

pub(crate) type Trace = BufWriter<Box<dyn Write + Send>>;

/// An executed instruction.
#[derive(Clone, Copy)]
pub(crate) struct Step {
    pc: u32,
    word: u32,
    cycle: u64,
    /// The cycle up to which time is charged to it.
    until: u64,
    /// Its data register, that one's upper partner and its first source, afterwards.
    registers: [(u8, u32); 3],
    /// The offset and the length of what it stored in local memory.
    stored: (u16, u8),
}

impl Step {
    #[inline(always)]
    pub fn new(pc: u32, op: &Op, cycle: u64, until: u64, state: &State) -> Step {
        let registers = [op.d(), op.d() | 1, op.n()].map(|r| (r as u8, state.registers[r]));
        Step { pc, word: op.bits(), cycle, until, registers, stored: (0, 0) }
    }

    /// The same step, if it loaded or stored at a local address.
    #[inline(always)]
    pub fn accessing(self, op: &Op, address: u32) -> Step {
        let bytes = if op.is_store() { op.size().bytes() as u8 } else { 0 };
        Step { stored: (address as u16, bytes), ..self }
    }

    fn print(&self, out: &mut Trace) -> io::Result<()> {
        let Some((instruction, _)) = Instruction::decode(self.word) else { return Ok(()) };
        let mut line = format!("{:>10} {:08x}  {}", self.cycle, self.pc, instruction.at(self.pc));
        for written in instruction.writes().iter() {
            if let Some((_, value)) = self.registers.iter().find(|(r, _)| *r == written.number()) {
                line = format!("{line:<48} {written}={value:#x}");
            }
        }
        writeln!(out, "{line}")
    }
}

#[derive(Default)]
pub(crate) struct Observer {
    /// Whether any of the next three is.
    is_on: bool,
    counts_cycles: bool,
    trace: Option<Trace>,
    probe: Option<Box<CoreProbe>>,
    /// The steps of the current batch, which may yet be taken back.
    pub log: Vec<Step>,
    charged_until: u64,
    last_pc: u32,
    /// By halfword of local memory.
    local_cycles: Vec<u64>,
    far_cycles: BTreeMap<u32, u64>,
}

impl Observer {
    pub fn new(counts_cycles: bool) -> Observer {
        Observer { is_on: counts_cycles, counts_cycles, ..Observer::default() }
    }

    #[inline(always)]
    pub fn is_on(&self) -> bool {
        self.is_on
    }

    fn update(&mut self) {
        self.is_on = self.counts_cycles || self.trace.is_some() || self.probe.is_some();
    }

    pub fn replace_trace(&mut self, trace: Option<Trace>) -> Option<Trace> {
        let earlier = std::mem::replace(&mut self.trace, trace);
        self.update();
        earlier
    }

    pub fn set_probe(&mut self, probe: Option<Box<CoreProbe>>) {
        self.probe = probe;
        self.update();
    }

    pub fn probe(&mut self) -> Option<&mut CoreProbe> {
        self.probe.as_deref_mut()
    }

    /// A copy without the trace and the probe.
    pub fn fork(&self) -> Observer {
        Observer {
            is_on: self.counts_cycles,
            trace: None,
            probe: None,
            log: self.log.clone(),
            local_cycles: self.local_cycles.clone(),
            far_cycles: self.far_cycles.clone(),
            ..*self
        }
    }

    #[inline]
    fn charge(&mut self, pc: u32, cycles: u64) {
        if !self.counts_cycles {
            return;
        }
        if pc >= LOCAL_SIZE {
            *self.far_cycles.entry(pc).or_default() += cycles;
            return;
        }
        let index = pc as usize / 2;
        if index >= self.local_cycles.len() {
            self.local_cycles.resize(index + 1, 0);
        }
        self.local_cycles[index] += cycles;
    }

    /// A trace that cannot be written, as to a closed pipe, just ends.
    fn print(&mut self, print: impl FnOnce(&mut Trace) -> io::Result<()>) {
        if self.trace.as_mut().is_some_and(|out| print(out).is_err()) {
            self.replace_trace(None);
        }
    }

    pub fn flush(&mut self) {
        self.print(Write::flush);
    }

    /// Makes the logged steps final. Those from `loop_start` on then ran `repeats` more times.
    pub fn commit(&mut self, loop_start: usize, repeats: u64) {
        let mut log = std::mem::take(&mut self.log);
        let mut skipped = 0;
        for (index, step) in log.drain(..).enumerate() {
            let cycles = step.until.saturating_sub(self.charged_until);
            let repeated = if index >= loop_start { cycles * repeats } else { 0 };
            self.charge(step.pc, cycles + repeated);
            skipped += repeated;
            (self.charged_until, self.last_pc) = (step.until, step.pc);
            self.print(|out| step.print(out));
            if let Some(probe) = &mut self.probe {
                probe.see(step.cycle, step.pc, step.stored);
            }
        }
        self.log = log;
        self.charged_until += skipped;
        if repeats > 0 {
            self.print(|out| writeln!(out, "{:>10} the loop repeats {repeats} times", "..."));
        }
    }

    /// Charges the time up to `cycle` to the last instruction.
    pub fn linger(&mut self, cycle: u64) {
        if self.is_on() {
            self.charge(self.last_pc, cycle.saturating_sub(self.charged_until));
            self.charged_until = cycle;
        }
    }

    /// Charges some cycles to nothing.
    pub fn skip(&mut self, cycles: u64) {
        self.charged_until += cycles;
    }

    pub fn cycles_by_pc(&self) -> BTreeMap<u32, u64> {
        let local = (0..).step_by(2).zip(self.local_cycles.iter().copied());
        let all = local.chain(self.far_cycles.iter().map(|(&pc, &cycles)| (pc, cycles)));
        all.filter(|&(_, cycles)| self.counts_cycles && cycles > 0).collect()
    }
}
