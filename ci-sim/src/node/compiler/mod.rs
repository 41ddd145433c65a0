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

use self::situation::Situation;
use self::traces::{HotFork, Traces};
use super::Node;
use super::decoder::{Decoder, HALFWORDS};
use super::interpret::{self, Exit, Landing};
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
        let addresses = if is_wanted && can { HALFWORDS } else { 0 };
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
    pub fn run(&mut self, node: &mut Node, decoder: &mut Decoder, limit: u64) -> Exit {
        loop {
            if self.heat.is_empty() {
                return interpret::run(node, decoder, limit, &Landing::NONE);
            }
            let is_hot = match self.heat.get_mut(node.cpu.state.pc as usize / 2) {
                Some(heat) if *heat < HOT => {
                    *heat += 1;
                    false
                }
                heat => heat.is_some() && node.cpu.far_lines == [NOWHERE; 2],
            };
            if is_hot {
                if let Err(exit) = self.run_hot(node, decoder, limit) {
                    return exit;
                }
                continue;
            }
            match interpret::run(node, decoder, limit, &Landing::ANY_OR_PASS) {
                Exit::Landed | Exit::Passed => {}
                exit => return exit,
            }
        }
    }

    /// Runs what is compiled, compiles more if that is due, and interprets the next instruction.
    #[inline]
    fn run_hot(&mut self, node: &mut Node, decoder: &mut Decoder, limit: u64) -> Result<(), Exit> {
        let pc = node.cpu.state.pc;
        if self.traces.is_none() {
            self.traces = Traces::new().ok();
        }
        let Some(traces) = &mut self.traces else {
            self.give_up();
            return Ok(());
        };
        if !traces.source.is_held_by(&mut node.memory) || traces.is_full() {
            self.clear();
            return Ok(());
        }
        let heat = &mut self.heat[pc as usize / 2];
        match traces.entry_for(&Situation::of(node)) {
            Some(entry) => {
                if let Some(fork) = traces.run(entry, node, limit)? {
                    self.record(Some(fork), node, decoder, limit)?;
                }
            }
            None if traces.source.is_fickle(pc) => *heat = 0,
            None if *heat < HOT + MISSES => *heat += 1,
            None => {
                *heat = HOT;
                self.record(None, node, decoder, limit)?;
            }
        }
        interpret::step_once(node, decoder, limit).map(drop)
    }

    fn record(
        &mut self,
        from: Option<HotFork>,
        node: &mut Node,
        decoder: &mut Decoder,
        limit: u64,
    ) -> Result<(), Exit> {
        let Some(traces) = &mut self.traces else { return Ok(()) };
        let warm = |pc: u32| self.heat[pc as usize / 2] = HOT;
        let (installed, ending) = traces.record(from, (node, decoder, limit), warm);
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
