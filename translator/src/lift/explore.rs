//! Follows a function's control flow from its entry, and builds its blocks.
//!
//! A function is whatever its entry reaches, so code that assembly routines share is copied into
//! each of them, and routines that return through another register than `ra` are inlined. A little
//! is tracked about each register, to tell the frame's depth and what a jump through one means.

mod far_jumps;
mod known;

use std::collections::{BTreeMap, BTreeSet};

use hyperstep_isa::{AluOp, Cond};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use self::known::{Known, State};
use super::decode::{self, Flow, RESERVED_ADDRESS, Step, register};
use crate::error::Error;
use crate::ir::ssa::bits;
use crate::ir::{Area, Block, Builder, Call, Function, Inst, Op, Operand, Target, Value};
use crate::read::Program;
use crate::target::registers::rv;

/// An instruction, once for each inlined routine's call. Sorted, places follow the input's order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Place {
    /// The instruction's own address, or that of the call that it is inlined for.
    position: u32,
    inlined: bool,
    address: u32,
}

impl Place {
    fn at(address: u32) -> Self {
        Self { position: address, inlined: false, address }
    }

    fn go(self, address: u32) -> Self {
        if self.inlined { Self { address, ..self } } else { Self::at(address) }
    }
}

/// Where control ends up when it leaves the code.
const NOWHERE: Place = Place { position: u32::MAX, inlined: false, address: u32::MAX };

/// What an instruction's flow means, given what is known there.
enum Exit {
    Goto,
    Branch(Cond, Operand, Operand),
    Call {
        callee: Result<u32, (u32, i32)>,
        returns: bool,
    },
    /// Control has arrived at another function, or jumps through a register.
    Leave(Result<u32, (u32, i32)>),
    Switch {
        base: u32,
        offset: i32,
        may_leave: bool,
    },
    /// A jump through a register into a caller.
    FarJump((u32, i32)),
    SystemCall(Option<i32>),
    /// `proven` if the register is known to hold the return address; otherwise it is `ra`.
    Return {
        proven: bool,
    },
    Stop,
    Refused(String),
}

fn refused(reason: &str) -> (Exit, SmallVec<[Place; 2]>) {
    (Exit::Refused(reason.into()), smallvec![])
}

/// Holds `ra` over a jump to another function that has to become a call.
const KEPT_LINK: Value = Value(66);

const UNBALANCED: &str = "it leaves with another `sp` than it came with; restore `sp` first";

const WRITE: i32 = 64;
const EXIT: i32 = 93;
const EXIT_GROUP: i32 = 94;

struct Explorer<'a> {
    program: &'a Program<'a>,
    never_return: &'a FxHashSet<u32>,
    function: Function,
    extent: std::ops::Range<u32>,
    steps: FxHashMap<Place, Step>,
    states: FxHashMap<Place, State>,
    /// Labels that are in none of the jump tables that the function uses.
    loose_labels: Vec<u32>,
    /// Labels that callees may jump to, with what is known on arrival.
    landings: BTreeMap<u32, State>,
}

/// The function at `address`, over variables, and with calls that pass nothing yet.
pub fn explore(
    program: &Program,
    address: u32,
    never_return: &FxHashSet<u32>,
) -> Result<Function, Error> {
    let mut explorer = Explorer {
        program,
        never_return,
        function: Function::new(address),
        extent: program.extent(address),
        steps: FxHashMap::default(),
        states: FxHashMap::default(),
        loose_labels: Vec::new(),
        landings: BTreeMap::new(),
    };
    let mut state = State([Known::Nothing; 32]);
    state.0[rv::SP as usize] = Known::Stack(0);
    state.0[rv::RA as usize] = Known::ReturnAddress;
    explorer.states.insert(Place::at(address), state);
    loop {
        explorer.propagate();
        let loose = explorer.find_loose_labels();
        if loose.len() == explorer.loose_labels.len() {
            explorer.find_landings();
            return explorer.build();
        }
        explorer.loose_labels = loose;
    }
}

impl Explorer<'_> {
    fn labels(&self) -> impl Iterator<Item = u32> + '_ {
        let labels = self.program.labels.range(self.extent.clone());
        labels.filter(|(_, label)| !label.is_landing()).map(|(&address, _)| address)
    }

    fn find_loose_labels(&self) -> Vec<u32> {
        let mut loose: BTreeSet<u32> = self.labels().collect();
        for (place, step) in &self.steps {
            if let Flow::JumpRegister { link: 0, base, .. } = step.flow
                && let Known::Table(Some(table)) = self.states[place].of(register(base))
            {
                self.program.tables[&table].iter().for_each(|label| _ = loose.remove(label));
            }
        }
        loose.extend(&self.loose_labels);
        loose.into_iter().collect()
    }

    fn propagate(&mut self) {
        let mut pending: BTreeSet<Place> = self.states.keys().copied().collect();
        while let Some(place) = pending.pop_first() {
            let mut state = self.states[&place];
            let decode = || decode::decode(self.program, &mut self.function, place.address);
            self.steps.entry(place).or_insert_with(decode);
            let (exit, successors) = self.exit(place);
            self.steps[&place].insts.iter().for_each(|inst| state.apply(inst, self.program));
            match exit {
                Exit::Call { .. } => {
                    let lost = bits(rv::CALLER_SAVED as u32 | 1 << rv::RA);
                    lost.for_each(|register| state.0[register as usize] = Known::Nothing);
                }
                Exit::SystemCall(_) => state.0[rv::A0 as usize] = Known::Nothing,
                _ => {}
            }
            if let Some(link) = self.link(place) {
                state.apply(&link, self.program);
            }
            for next in successors {
                let merged = self.states.get(&next).map_or(state, |old| old.merge(state));
                if self.states.insert(next, merged) != Some(merged) {
                    pending.insert(next);
                }
            }
        }
    }

    /// Sets the link register of a jump that is no ordinary call.
    fn link(&self, place: Place) -> Option<Inst> {
        let step = &self.steps[&place];
        let (Flow::Jump { link, .. } | Flow::JumpRegister { link, .. }) = step.flow else {
            return None;
        };
        let next = Operand::Address(Target::Label(place.address.wrapping_add(step.length)), 0);
        (link > rv::RA).then(|| Inst::copy(Value(link), next, place.address))
    }

    fn exit(&self, place: Place) -> (Exit, SmallVec<[Place; 2]>) {
        let (step, state) = (&self.steps[&place], &self.states[&place]);
        if self.starts_another_function(place) && state.depth().is_none_or(|depth| depth == 0) {
            return (Exit::Leave(Ok(place.address)), smallvec![]);
        }
        let following = place.address.wrapping_add(step.length);
        let at_end = following == self.extent.end;
        let section_ends =
            self.program.code(place.address).is_none_or(|code| code.len() <= step.length as usize);
        let next = if section_ends { NOWHERE } else { place.go(following) };
        // What ends a function is known to the compiler not to come back.
        let resumed = if at_end { NOWHERE } else { next };
        let call = |callee: Result<u32, _>| {
            let returns =
                resumed != NOWHERE && !callee.is_ok_and(|f| self.never_return.contains(&f));
            (Exit::Call { callee, returns }, returns.then_some(resumed).into_iter().collect())
        };
        let jump = |link: u32, target: u32, from: Place| match link {
            _ if self.program.code(target).is_none() => (Exit::Stop, smallvec![]),
            // LLD turns a call of a weak function that is missing into a call of itself.
            rv::RA if target == place.address => (Exit::Stop, smallvec![]),
            0 => (Exit::Goto, smallvec![from.go(target)]),
            rv::RA => call(Ok(target)),
            _ => (Exit::Goto, smallvec![Place { inlined: true, address: target, ..place }]),
        };
        match step.flow {
            Flow::Next
                if step
                    .insts
                    .last()
                    .is_some_and(|inst| inst.op.is_barrier() && !inst.op.is_pure()) =>
            {
                (Exit::Goto, smallvec![resumed])
            }
            Flow::Next => (Exit::Goto, smallvec![next]),
            Flow::Branch { cond, a, b, target } => {
                let past_end = target == self.extent.end && self.is_sized();
                let taken = if past_end { NOWHERE } else { place.go(target) };
                match taken == next {
                    true => (Exit::Goto, smallvec![next]),
                    false => (Exit::Branch(cond, a, b), smallvec![taken, next]),
                }
            }
            Flow::Jump { link, target } => jump(link, target, place),
            Flow::JumpRegister { link, base, offset } => match (link, state.of(register(base))) {
                (_, Known::Const(target)) if self.program.code(target as u32).is_some() => {
                    jump(link, target.wrapping_add(offset) as u32 & !1, Place::at(0))
                }
                (0, Known::Code(target)) if state.has_left_its_frame() && self.is_far(target) => {
                    (Exit::FarJump((base, offset)), smallvec![])
                }
                (_, Known::Code(target)) => {
                    jump(link, target.wrapping_add_signed(offset) & !1, Place::at(0))
                }
                (0, known) if known == Known::ReturnAddress || base == rv::RA => {
                    (self.returning(state, offset, known == Known::ReturnAddress), smallvec![])
                }
                (rv::RA, _) => call(Err((base, offset))),
                (0, Known::Nothing) if state.has_left_its_frame() && self.may_jump_far() => {
                    (self.far_exit((base, offset)), smallvec![])
                }
                (0, known) => self.indirect_jump(known, state, base, offset),
                _ => refused("it calls through a pointer with another link register than `ra`"),
            },
            Flow::SystemCall => match state.0[rv::A7 as usize] {
                Known::Const(EXIT | EXIT_GROUP) => (Exit::SystemCall(Some(EXIT)), smallvec![]),
                Known::Const(number) => (Exit::SystemCall(Some(number)), smallvec![resumed]),
                _ => (Exit::SystemCall(None), smallvec![resumed]),
            },
            Flow::Stop => (Exit::Stop, smallvec![]),
            Flow::Refused(ref reason) => (Exit::Refused(reason.clone()), smallvec![]),
        }
    }

    fn is_start(&self) -> bool {
        self.function.address == self.program.entry
    }

    fn is_unbalanced(&self, state: &State) -> bool {
        state.depth().is_some_and(|depth| depth != 0) && !self.is_start()
    }

    fn returning(&self, state: &State, offset: i32, proven: bool) -> Exit {
        match offset {
            0 if self.is_unbalanced(state) => Exit::Refused(UNBALANCED.into()),
            0 => Exit::Return { proven },
            _ => Exit::Refused("it returns to another place than the one after its call".into()),
        }
    }

    fn is_sized(&self) -> bool {
        let entry = self.program.entries.get(&self.extent.start);
        entry.is_some_and(|entry| entry.symbols.iter().any(|&s| self.program.symbols[s].size > 0))
    }

    fn starts_another_function(&self, place: Place) -> bool {
        let is_compiled = |entry: &crate::read::Entry| {
            entry.symbols.iter().any(|&symbol| self.program.symbols[symbol].size > 0)
        };
        // A name without a size is more likely a label in assembly, where any register may be live.
        !place.inlined
            && place.address != self.function.address
            && self.program.entries.get(&place.address).is_some_and(is_compiled)
    }

    fn indirect_jump(
        &self,
        known: Known,
        state: &State,
        base: u32,
        offset: i32,
    ) -> (Exit, SmallVec<[Place; 2]>) {
        let frameless = state.depth() == Some(0);
        let (labels, may_leave): (BTreeSet<u32>, _) = match known {
            Known::Table(Some(table)) => {
                let labels = self.program.tables[&table].iter().copied();
                (
                    labels.filter(|&label| label != self.extent.end || !self.is_sized()).collect(),
                    false,
                )
            }
            Known::Table(None) => (self.labels().collect(), false),
            _ if frameless => (self.loose_labels.iter().copied().collect(), true),
            _ => {
                (self.labels().collect(), self.labels().any(|at| self.program.labels[&at].handmade))
            }
        };
        if labels.is_empty() && self.is_unbalanced(state) {
            return refused(UNBALANCED);
        }
        if labels.is_empty() {
            return (Exit::Leave(Err((base, offset))), smallvec![]);
        }
        (Exit::Switch { base, offset, may_leave }, labels.into_iter().map(Place::at).collect())
    }

    /// The places that start blocks, each with its block's number.
    fn leaders(&self) -> BTreeMap<Place, usize> {
        let starts = self.landings.keys().chain([&self.function.address]);
        let mut pending: Vec<_> = starts.map(|&address| Place::at(address)).collect();
        let mut leaders = BTreeSet::from_iter(pending.iter().copied());
        let mut seen = FxHashSet::from_iter(pending.iter().copied());
        while let Some(place) = pending.pop() {
            let (exit, successors) = self.exit(place);
            let following = place.go(place.address.wrapping_add(self.steps[&place].length));
            for next in successors {
                let falls = matches!(exit, Exit::Goto | Exit::Call { .. } | Exit::SystemCall(_));
                let first_visit = seen.insert(next);
                if !first_visit || !falls || next != following {
                    leaders.insert(next);
                }
                if first_visit {
                    pending.push(next);
                }
            }
        }
        leaders.into_iter().zip(1..).collect()
    }

    fn build(mut self) -> Result<Function, Error> {
        let (leaders, address) = (self.leaders(), self.function.address);
        let mut function = std::mem::replace(&mut self.function, Function::new(address));
        let depths = || self.states.values().map(State::depth);
        function.frame.dynamic =
            depths().any(|depth| depth.is_none_or(|d| !(-(1 << 28)..=1 << 28).contains(&d)));
        function.frame.used = depths().flatten().min().unwrap_or(0).max(-(1 << 28))..0;
        function.blocks = vec![Block::default(); leaders.len() + 1];
        let mut out = Builder::new(&mut function, address);
        out.push(Op::Entry(0), &[], &[]);
        out.copy(Value(rv::SP), Operand::Stack(Area::Source, 0));
        out.copy(RESERVED_ADDRESS, Operand::Const(-1));
        out.push(Op::Jump, &[], &[]);
        function.blocks[0].insts = out.insts;
        function.blocks[0].successors.push(leaders[&Place::at(address)]);
        for (&leader, &id) in &leaders {
            let mut out = Builder::new(&mut function, address);
            let mut place = leader;
            let (exit, successors) = loop {
                let (exit, successors) = self.exit(place);
                self.add_step(&mut out, place, &exit)?;
                match successors[..] {
                    [next] if !leaders.contains_key(&next) => place = next,
                    _ => break (exit, successors),
                }
            };
            if out.insts.last().is_none_or(|last| !last.op.is_terminator()) {
                out.push(if successors.is_empty() { Op::Unreachable } else { Op::Jump }, &[], &[]);
            }
            function.blocks[id].insts = out.insts;
            function.blocks[id].successors = successors.iter().map(|next| leaders[next]).collect();
            if let Exit::Switch { may_leave, .. } = exit {
                for next in &successors {
                    function.blocks[leaders[next]].label = Some(next.address);
                }
                if may_leave {
                    switch_or_leave(&mut function, id, self.states[&place].depth());
                }
            }
        }
        self.add_landings(&mut function, &leaders);
        Ok(function)
    }

    fn add_step(&self, out: &mut Builder, place: Place, exit: &Exit) -> Result<(), Error> {
        let mut state = self.states[&place];
        if place != NOWHERE {
            out.origin = if place.inlined { place.position } else { place.address };
        }
        let own = if let Exit::Leave(Ok(_)) = exit { &[][..] } else { &self.steps[&place].insts };
        for inst in own {
            let mut known = Inst { origin: out.origin, ..inst.clone() };
            let saves = matches!(inst.op, Op::Store(_)) && inst.args[0] == register(rv::SP);
            for arg in &mut known.args {
                match state.of(*arg) {
                    Known::Stack(offset) => *arg = Operand::Stack(Area::Source, offset),
                    Known::ReturnAddress if !saves => *arg = out.compute(Op::ReturnAddress, &[]),
                    _ => {}
                }
            }
            out.insts.push(known);
            state.apply(inst, self.program);
            if out.function.frame.dynamic && inst.defs.contains(&Value(rv::SP)) {
                out.push(Op::SetStackPointer, &[], &[register(rv::SP)]);
            }
        }
        let address = |out: &mut Builder, (base, offset)| {
            out.int(AluOp::Add, register(base), Operand::Const(offset))
        };
        let call = |out: &mut Builder, callee: Result<u32, _>, tail, returns| {
            let pointer = callee.err().map(|pointer| address(out, pointer));
            let stack = state.depth().unwrap_or(0);
            let call = Call { callee: callee.ok(), arguments: 0, results: 0, tail, returns, stack };
            out.push(Op::Call(call), &[], pointer.as_slice());
        };
        match *exit {
            Exit::Goto => out.insts.extend(self.link(place)),
            Exit::Branch(cond, a, b) => out.push(Op::Branch(cond), &[], &[a, b]),
            Exit::Call { callee, returns } => call(out, callee, false, returns),
            Exit::Leave(callee) => {
                let returns = !callee.is_ok_and(|callee| self.never_return.contains(&callee));
                let tail = state.depth() == Some(0);
                out.copy(KEPT_LINK, register(rv::RA));
                call(out, callee, tail, returns);
                if returns && !tail {
                    out.copy(Value(rv::RA), KEPT_LINK.into());
                    out.push(Op::Return(0), &[], &[]);
                }
            }
            Exit::Switch { base, offset, .. } => {
                let target = address(out, (base, offset));
                out.push(Op::Switch, &[], &[target]);
            }
            Exit::FarJump(pointer) => {
                let target = address(out, pointer);
                far_jumps::far_jump(out, target);
            }
            Exit::SystemCall(number) => self.system_call(out, number)?,
            Exit::Return { proven } => {
                if proven {
                    out.push(Op::Inherited(rv::RA as u8), &[Value(rv::RA)], &[]);
                }
                out.push(Op::Return(0), &[], &[]);
            }
            Exit::Stop => {}
            Exit::Refused(ref reason) => return Err(self.program.refusal(place.address, reason)),
        }
        Ok(())
    }

    fn system_call(&self, out: &mut Builder, number: Option<i32>) -> Result<(), Error> {
        let [a0, a1, a2] = [0, 1, 2].map(|n| register(rv::A0 + n));
        let result = [Value(rv::A0)];
        match number {
            Some(WRITE) => out.push(Op::Trap(0), &result, &[a0, a1, a2]),
            Some(EXIT) => out.push(Op::Trap(3), &[], &[a0]),
            None => out.push(Op::SystemCall, &result, &[a0, a1, a2, register(rv::A7)]),
            Some(other) => {
                let reason = format!(
                    "system call {other} does not exist here; there are only write (64) and exit (93)"
                );
                return Err(self.program.refusal(out.origin, reason));
            }
        }
        Ok(())
    }
}

/// A jump may be a computed goto or go to another function. The address tells at run time. A function
/// that is entered from within a frame has nowhere to return to.
fn switch_or_leave(function: &mut Function, id: usize, depth: Option<i32>) {
    let (address, first_new) = (function.address, function.blocks.len());
    let (second_test, switch_block, leave) = (first_new, first_new + 1, first_new + 2);
    let switch = function.blocks[id].terminator().clone();
    let (target, origin) = (switch.args[0], switch.origin);
    let test = |cond, bound| {
        Inst::new(Op::Branch(cond), &[], &[target, Operand::Address(bound, 0)], origin)
    };
    let block = |inst, successors| Block { insts: vec![inst], successors, ..Block::default() };
    let (tail, stack) = (depth == Some(0), depth.unwrap_or(0));
    let call = Call { callee: None, arguments: 0, results: 0, tail, returns: tail, stack };
    *function.blocks[id].terminator_mut() = test(Cond::Ltu, Target::Function(address));
    let labels =
        std::mem::replace(&mut function.blocks[id].successors, smallvec![leave, second_test]);
    function.blocks.extend([
        block(test(Cond::Gteu, Target::End(address)), smallvec![leave, switch_block]),
        block(switch, labels),
        block(Inst::new(Op::Call(call), &[], &[target], origin), smallvec![]),
    ]);
    function.blocks[leave]
        .insts
        .extend((!tail).then(|| Inst::new(Op::Unreachable, &[], &[], origin)));
}
