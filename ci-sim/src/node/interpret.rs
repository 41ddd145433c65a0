//! The interpreter: runs a core, with exact timing, for as long as it keeps to itself.

use hyperstep_isa::map::LOCAL_SIZE;
use hyperstep_isa::pipeline::FETCH_LINE;

use super::Node;
use super::cpu::Cpu;
use super::decoder::Decoder;
use super::observer::Step;
use super::op::{Kind, Op};
use super::semantics::{self, Effect};
use super::state::State;
use crate::options::Defect;

/// Why the interpreter stopped. The instruction at the program counter has had no effect yet.
#[derive(Clone, Copy)]
pub(crate) enum Exit {
    /// It would issue at the limit or later.
    Limit,
    /// It concerns the rest of the chip, or is at fault, and would issue in `cycle`.
    Interaction { cycle: u64 },
    /// It lies outside the core, in a line that has to be fetched.
    Fetch { line: u32 },
    /// It is the target of a jump that the caller asked to hear of.
    Landed,
    /// It follows a pass of the hardware loop, of which the caller asked to hear.
    Passed,
}

/// The jump targets at which the interpreter stops.
#[derive(Clone, Copy)]
pub(crate) struct Landing {
    mask: u32,
    target: u32,
    /// Whether the end of a pass of the hardware loop counts too.
    passes: bool,
}

impl Landing {
    pub const NONE: Landing = Landing { mask: 0, target: 1, passes: false };
    pub const ANY: Landing = Landing { mask: 0, target: 0, passes: false };
    pub const LOCAL: Landing = Landing { mask: !(LOCAL_SIZE - 1), ..Landing::ANY };
    pub const ANY_OR_PASS: Landing = Landing { passes: true, ..Landing::ANY };

    pub fn at_or_pass(target: u32) -> Landing {
        Landing { mask: u32::MAX, target, passes: true }
    }

    #[inline(always)]
    fn is_reached_by(self, effect: Effect) -> bool {
        matches!(effect, Effect::Jump { target, .. } if target & self.mask == self.target)
    }
}

/// Executes the instructions that issue before the limit.
#[inline(always)]
pub(crate) fn run(node: &mut Node, decoder: &mut Decoder, limit: u64, landing: &Landing) -> Exit {
    #[cfg(target_arch = "x86_64")]
    if std::is_x86_feature_detected!("fma") {
        #[target_feature(enable = "fma")]
        fn run(node: &mut Node, decoder: &mut Decoder, limit: u64, landing: &Landing) -> Exit {
            interpret::<true>(node, decoder, limit, landing)
        }
        // SAFETY: The processor has just been found to have the feature.
        return unsafe { run(node, decoder, limit, landing) };
    }
    #[inline(never)]
    fn run(node: &mut Node, decoder: &mut Decoder, limit: u64, landing: &Landing) -> Exit {
        interpret::<{ cfg!(target_arch = "aarch64") }>(node, decoder, limit, landing)
    }
    run(node, decoder, limit, landing)
}

#[inline(always)]
fn interpret<const FUSED: bool>(
    node: &mut Node,
    decoder: &mut Decoder,
    limit: u64,
    landing: &Landing,
) -> Exit {
    loop {
        if node.cpu.state.pc != node.cpu.state.loop_end {
            let op = decoder.decode(&node.cpu, &mut node.memory, &node.latches);
            // Each common kind gets a copy of the step, with all questions about the kind settled.
            macro_rules! step_by_kind {
                ($($kind:ident)*) => {
                    match op.kind {
                        $(Kind::$kind => {
                            let op = &op.of_kind(Kind::$kind);
                            let cycle = node.cpu.pipeline.issue_cycle(op);
                            if cycle >= limit {
                                return Exit::Limit;
                            }
                            match carry_out::<FUSED>(op, cycle, false, node) {
                                None => return Exit::Interaction { cycle },
                                Some(effect) if landing.is_reached_by(effect) => return Exit::Landed,
                                Some(_) => continue,
                            }
                        })*
                        Kind::Undecoded => return missing_line(&node.cpu),
                        _ => {}
                    }
                };
            }
            step_by_kind!(
                Add Sub And Orr Eor AddImm SubImm LslImm LsrImm AsrImm MovImm Movt Mov MovIf
                LoadByte LoadWord LoadDouble StoreByte StoreWord StoreDouble Fadd Fsub Fmul Fmadd
                Branch BranchEq BranchNe BranchIf
            );
        }
        std::hint::cold_path();
        let ends_pass = node.cpu.state.ends_pass();
        match step_once(node, decoder, limit) {
            Err(exit) => return exit,
            Ok((_, effect)) if landing.is_reached_by(effect) => return Exit::Landed,
            Ok(_) if ends_pass && landing.passes => return Exit::Passed,
            Ok(_) => {}
        }
    }
}

/// Executes one instruction, and gives its cycle and its effect.
#[inline(never)]
pub(crate) fn step_once(
    node: &mut Node,
    decoder: &mut Decoder,
    limit: u64,
) -> Result<(u64, Effect), Exit> {
    let op = *decoder.decode(&node.cpu, &mut node.memory, &node.latches);
    if op.kind == Kind::Undecoded {
        return Err(missing_line(&node.cpu));
    }
    let ends_pass = node.cpu.state.ends_pass();
    let breaks_loop =
        ends_pass && semantics::check_loop(&node.cpu.state, &mut node.memory).is_err();
    let cycle =
        if breaks_loop { node.cpu.next_cycle() } else { node.cpu.pipeline.issue_cycle(&op) };
    if cycle >= limit {
        return Err(Exit::Limit);
    }
    if breaks_loop {
        return Err(Exit::Interaction { cycle });
    }
    let effect = carry_out::<false>(&op, cycle, ends_pass, node);
    effect.map(|effect| (cycle, effect)).ok_or(Exit::Interaction { cycle })
}

/// Issues the instruction at the program counter in `cycle`, unless it concerns the chip.
#[inline(always)]
fn carry_out<const FUSED: bool>(
    op: &Op,
    cycle: u64,
    ends_pass: bool,
    node: &mut Node,
) -> Option<Effect> {
    let Node { cpu, memory, latches, observer, .. } = node;
    let pc = cpu.state.pc;
    let effect = semantics::execute::<FUSED>(op, &mut cpu.state, memory, latches, cycle)?;
    cpu.pipeline.issue(op, cycle, cpu.state.config);
    cpu.pipeline.charge(op, pc, cycle, effect);
    if observer.is_on() {
        std::hint::cold_path();
        let step = Step::new(pc, op, cycle, cpu.next_cycle(), &cpu.state);
        observer.log.push(match effect {
            Effect::Access { address } => step.accessing(op, address),
            _ => step,
        });
    }
    match effect {
        Effect::Jump { target, .. } => {
            if target >= LOCAL_SIZE {
                cpu.far_jump = (pc, target);
            }
            cpu.jump(target);
        }
        _ if ends_pass || op.kind == Kind::Movts => {
            if ends_pass && latches.defect == Some(Defect::LoopEndsEarly) {
                skip_last_pass_of_long_loop(&mut cpu.state);
            }
            cpu.advance(op);
        }
        _ => cpu.state.pc = op.following(pc),
    }
    Some(effect)
}

fn skip_last_pass_of_long_loop(state: &mut State) {
    const LONGEST_SOUND_BODY: u32 = 17;
    let body = state.loop_end.wrapping_sub(state.loop_start) / 4 + 1;
    if state.loop_count == 2 && body > LONGEST_SOUND_BODY {
        state.loop_count = 1;
    }
}

#[inline(always)]
fn missing_line(cpu: &Cpu) -> Exit {
    let pc = cpu.state.pc;
    let address = if cpu.has_fetched(pc) { pc.wrapping_add(2) } else { pc };
    Exit::Fetch { line: address & !(FETCH_LINE - 1) }
}
