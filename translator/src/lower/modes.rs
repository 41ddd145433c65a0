//! Switches the second unit between integers and floats as rarely as it can.
//!
//! Each function has a mode in which it is entered and left: none if neither it nor its callees
//! care, integer if they only multiply integers, and otherwise float.

use hyperstep_isa::Special;
use rustc_hash::FxHashMap;

use crate::analysis::cfg::Cfg;
use crate::ir::{BlockId, Function, Inst, Mode, Module, Op, Routine};

#[derive(Default)]
pub struct Modes {
    /// By the function's address; `None` stands for any that is called through a pointer.
    conventions: FxHashMap<Option<u32>, Option<Mode>>,
    /// Stack checks jump here in any mode.
    overflow: Option<u32>,
    /// The modes whose registers the program reads.
    used: Vec<Mode>,
}

fn own_need(op: Op) -> Option<Mode> {
    match op {
        Op::Fpu(_, mode) | Op::Unary(_, mode) => Some(mode),
        Op::Routine(routine) => routine.needs_float_mode().then_some(Mode::Float),
        Op::WriteSpecial(Special::CONFIG) | Op::SaveContext | Op::ResumeContext => {
            Some(Mode::Float)
        }
        Op::FarJump | Op::Land(_) => Some(Mode::Float),
        _ => None,
    }
}

impl Modes {
    pub fn new(module: &Module) -> Self {
        let mut conventions = FxHashMap::from_iter([(None, None)]);
        // Pairs of which the first calls the second, and whether the two must agree exactly.
        let (mut calls, mut used) = (Vec::new(), Vec::new());
        for (id, function) in module.functions.iter().enumerate() {
            let own = Some(function.address);
            let warm = || {
                function.blocks.iter().filter(|block| !block.cold).flat_map(|block| &block.insts)
            };
            let need = warm().filter_map(|inst| own_need(inst.op)).max();
            conventions.insert(own, need.min(Some(Mode::Float)));
            let returning = warm().filter_map(|inst| inst.op.call()).filter(|call| call.returns);
            calls.extend(returning.map(|call| (own, call.callee, call.tail)));
            calls.extend(module.address_taken.contains(&id).then_some((None, own, true)));
            for inst in function.insts() {
                let mode = match inst.op {
                    Op::ReadSpecial(Special::CONFIG) => Some(Mode::Float),
                    Op::Routine(Routine::Mulh | Routine::Mulhu | Routine::Mulhsu) => {
                        Some(Mode::Integer)
                    }
                    op => own_need(op),
                };
                used.extend(mode.filter(|mode| !used.contains(mode)));
            }
        }
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &(caller, callee, must_agree) in &calls {
                let mode = conventions[&caller].max(conventions[&callee]);
                changed |= conventions.insert(caller, mode) != Some(mode);
                if must_agree && conventions[&callee].is_some() {
                    changed |= conventions.insert(callee, mode) != Some(mode);
                }
            }
        }
        Self { conventions, overflow: module.roots.stack_guard.map(|guard| guard.overflow), used }
    }

    pub fn convention(&self, function: u32) -> Option<Mode> {
        self.conventions[&Some(function)]
    }

    /// Whether a mode's register must hold its CONFIG. The others derive from that for floats.
    pub fn uses(&self, mode: Mode) -> bool {
        self.used.contains(&mode) || mode == Mode::Float && !self.used.is_empty()
    }

    fn need(&self, op: Op, convention: Option<Mode>) -> Option<Mode> {
        match op {
            Op::Call(call) if call.tail && call.returns => convention,
            Op::Call(call) => self.conventions[&call.callee],
            // The edges of a jump through a register have no room for a switch.
            Op::Return(_) | Op::Switch => convention,
            _ => own_need(op),
        }
    }

    pub fn insert_switches(&self, function: &mut Function) {
        let convention = self.convention(function.address);
        let needs = |id: BlockId| {
            function.blocks[id].insts.iter().filter_map(|inst| self.need(inst.op, convention))
        };
        let count = function.blocks.len();
        if (0..count).all(|id| needs(id).all(|mode| Some(mode) == convention))
            && self.overflow != Some(function.address)
        {
            return;
        }
        let cfg = Cfg::new(function);
        // For each header, the mode of its loop's most frequent need.
        let mut favourite: Vec<Option<(u32, Mode)>> = vec![None; count];
        for &id in cfg.order.iter().rev() {
            let need = needs(id).next().map(|mode| (cfg.depth[id], mode));
            for header in cfg.loops(id) {
                if need.map(|need| need.0) >= favourite[header].map(|best| best.0) {
                    favourite[header] = need;
                }
            }
        }
        let (mut entry, mut exit) = (vec![None; count], vec![None; count]);
        for &id in &cfg.order {
            let sources = &cfg.predecessors[id];
            let busiest = sources
                .iter()
                .filter(|&&source| exit[source].is_some())
                .max_by_key(|&&source| cfg.depth[source]);
            let inherited = busiest.and_then(|&source| exit[source]);
            entry[id] = match sources.len() {
                0 => convention.filter(|_| self.overflow != Some(function.address)),
                _ if function.blocks[id].label.is_some() => convention,
                1 => inherited,
                _ => needs(id).next().or(favourite[id].map(|best| best.1)).or(inherited),
            };
            exit[id] = needs(id).next_back().or(entry[id]);
        }
        for id in 0..count {
            let mut current = entry[id];
            function.rewrite_block(id, |out, inst| {
                if let Some(mode) =
                    self.need(inst.op, convention).filter(|&mode| current != Some(mode))
                {
                    out.push(Op::SetMode(mode), &[], &[]);
                    current = Some(mode);
                }
                out.insts.push(inst);
            });
            for next in function.blocks[id].successors.clone() {
                if let Some(mode) = entry[next].filter(|&mode| exit[id] != Some(mode)) {
                    let alone = function.blocks[id].successors.len() == 1;
                    let holder = if alone { id } else { function.split_edge(id, next) };
                    let block = &mut function.blocks[holder];
                    block.append(Inst::new(Op::SetMode(mode), &[], &[], block.terminator().origin));
                }
            }
        }
    }
}
