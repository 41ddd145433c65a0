//! Runs hot code as x86-64 code, to the same cycle as the interpreter.
//!
//! An instruction's timing follows from its [`Situation`] and from a few facts about its data: which
//! way it branches, and whether it uses the bank that holds the code. So the interpreter is watched
//! as it runs a stretch of code, a *trace*, and the cycles that it found become constants in code
//! that checks those facts. There is no second model of the pipeline. The code can be entered and
//! left between any two instructions, and leaves all that is unusual to the interpreter.

mod copies;
mod emit;
mod emit_fpu;
mod executable;
mod frame;
mod situation;
mod source;
mod traces;
mod x86;

use hyperstep_isa::map::LOCAL_SIZE;

use self::situation::Situation;
use self::traces::{HotFork, Traces};
use super::cpu::Cpu;
use super::interpret::{self, Bounds, Exit, Landing};
use super::memory::Memory;
use super::state::NOWHERE;

/// Visits after which an address is hot. Compiling an instruction costs about as much as
/// interpreting it that often.
const HOT: u8 = 64;
/// Visits to a hot address in situations that have no code, after which one gets it.
const MISSES: u8 = 4;

/// The traces of a chip, which all its cores share.
pub(crate) struct Compiler {
    /// By halfword; empty if nothing is to be compiled.
    heat: Vec<u8>,
    traces: Option<Traces>,
}

impl Compiler {
    pub fn new(is_wanted: bool) -> Compiler {
        let can = is_x86_feature_detected!("avx") && is_x86_feature_detected!("fma");
        let addresses = if is_wanted && can { LOCAL_SIZE as usize / 2 } else { 0 };
        Compiler { heat: vec![0; addresses], traces: None }
    }

    /// Drops all traces.
    pub fn clear(&mut self) {
        self.heat.fill(0);
        if let Some(traces) = &mut self.traces {
            traces.clear();
        }
    }

    /// Does what [`interpret::run`] does, where no step is to be logged and no landing reported.
    #[inline]
    pub fn run(&mut self, cpu: &mut Cpu, memory: &mut Memory, bounds: &mut Bounds) -> Exit {
        loop {
            if self.heat.is_empty() {
                bounds.landing = Landing::NONE;
                return interpret::run(cpu, memory, bounds);
            }
            let is_hot = match self.heat.get_mut(cpu.state.pc as usize / 2) {
                Some(heat) if *heat < HOT => {
                    *heat += 1;
                    false
                }
                heat => heat.is_some() && cpu.far_lines == [NOWHERE; 2],
            };
            if is_hot {
                if let Err(exit) = self.run_hot(cpu, memory, bounds) {
                    return exit;
                }
                continue;
            }
            bounds.landing = Landing::ANY_OR_PASS;
            match interpret::run(cpu, memory, bounds) {
                Exit::Landed | Exit::Passed => {}
                exit => return exit,
            }
        }
    }

    /// Runs what is compiled, compiles more if that is due, and interprets the next instruction.
    #[inline]
    fn run_hot(
        &mut self,
        cpu: &mut Cpu,
        memory: &mut Memory,
        bounds: &mut Bounds,
    ) -> Result<(), Exit> {
        let pc = cpu.state.pc;
        if self.traces.is_none() {
            self.traces = Traces::new().ok();
        }
        let Some(traces) = &mut self.traces else {
            self.give_up();
            return Ok(());
        };
        if !traces.source.is_held_by(memory) || traces.is_full() {
            self.clear();
            return Ok(());
        }
        let heat = &mut self.heat[pc as usize / 2];
        match traces.entry_for(&Situation::of(cpu, bounds.latches)) {
            Some(entry) => {
                if let Some(fork) = traces.run(entry, cpu, memory, bounds)? {
                    self.record(Some(fork), cpu, memory, bounds)?;
                }
            }
            None if traces.source.is_fickle(pc) => *heat = 0,
            None if *heat < HOT + MISSES => *heat += 1,
            None => {
                *heat = HOT;
                self.record(None, cpu, memory, bounds)?;
            }
        }
        interpret::step_once(cpu, memory, bounds).map(drop)
    }

    fn record(
        &mut self,
        from: Option<HotFork>,
        cpu: &mut Cpu,
        memory: &mut Memory,
        bounds: &mut Bounds,
    ) -> Result<(), Exit> {
        let Some(traces) = &mut self.traces else { return Ok(()) };
        let warm = |pc: u32| self.heat[pc as usize / 2] = HOT;
        let (installed, ending) = traces.record(from, (cpu, memory, bounds), warm);
        if installed.is_err() {
            self.give_up();
        }
        ending
    }

    /// Leaves everything to the interpreter, on a system that lets no program make code.
    #[cold]
    fn give_up(&mut self) {
        *self = Compiler::new(false);
    }
}
