//! Works out which registers each function really takes, changes and returns.
//!
//! Machine code has no signatures, and compilers give private functions conventions of their own,
//! so this is found by liveness over the whole program.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::ir::ssa::{bits, effect};
use crate::ir::{Call, Function, Inst, Module, Op, Operand, Value};
use crate::read::Program;
use crate::target::registers::{carrier, rv};

/// Masks of caller-saved RISC-V registers.
#[derive(Clone, Copy, Default, PartialEq)]
struct Convention {
    reads: u64,
    writes: u64,
    results: u64,
}

/// A convention for each function, and a last one for calls through pointers.
struct Conventions<'a> {
    index: &'a FxHashMap<u32, usize>,
    all: Vec<Convention>,
}

/// Gives every entry, call and return its operands and results.
pub fn connect(program: &Program, module: &mut Module) {
    let Module { functions, index, address_taken, .. } = module;
    let mut conventions =
        Conventions { index, all: vec![Convention::default(); functions.len() + 1] };
    let indirect = functions.len();
    conventions.all[indirect].writes = rv::CALLER_SAVED;
    let mut callers = vec![Vec::new(); functions.len() + 1];
    for (caller, function) in functions.iter().enumerate() {
        function.calls().for_each(|call| callers[conventions.callee(call)].push(caller));
    }

    let mut pending: BTreeSet<usize> = (0..functions.len()).collect();
    while let Some(id) = pending.pop_first() {
        let writes = conventions.writes(&functions[id]);
        if std::mem::replace(&mut conventions.all[id].writes, writes) != writes {
            pending.extend(&callers[id]);
        }
    }

    let compiled: Vec<_> =
        functions.iter().map(|f| program.debug_info.is_compiled(f.address)).collect();
    pending.extend(0..functions.len());
    while let Some(id) = pending.pop_first() {
        let reads = match functions.get(id) {
            Some(function) => conventions.reads(function, id, compiled[id], &mut pending),
            None => {
                let results = conventions.all[indirect].results;
                address_taken.iter().for_each(|&f| conventions.demand(f, results, &mut pending));
                address_taken.iter().fold(0, |all, &f| all | conventions.all[f].reads)
            }
        };
        if std::mem::replace(&mut conventions.all[id].reads, reads) != reads {
            pending.extend(&callers[id]);
            pending.extend(address_taken.contains(&id).then_some(indirect));
        }
    }

    for (function, &own) in functions.iter_mut().zip(&conventions.all) {
        conventions.attach(function, own);
    }
}

impl Conventions<'_> {
    fn callee(&self, call: &Call) -> usize {
        call.callee.map_or(self.all.len() - 1, |address| self.index[&address])
    }

    fn writes(&self, function: &Function) -> u64 {
        let written = |inst: &Inst| match inst.op {
            Op::Call(call) if call.returns => self.all[self.callee(&call)].writes,
            Op::SaveContext => rv::CALLER_SAVED,
            _ => effect(inst).1 as u64,
        };
        function.insts().fold(0, |all, inst| all | written(inst)) & rv::CALLER_SAVED
    }

    fn demand(&mut self, id: usize, results: u64, pending: &mut BTreeSet<usize>) {
        if results & !self.all[id].results != 0 {
            self.all[id].results |= results;
            pending.insert(id);
        }
    }

    /// The registers live at a function's entry. On the way, asks callees for their results.
    fn reads(
        &mut self,
        function: &Function,
        id: usize,
        is_compiled: bool,
        pending: &mut BTreeSet<usize>,
    ) -> u64 {
        let mut live_in = vec![(0, 0); function.blocks.len()];
        let (order, mut changed) = (function.forward_order(), true);
        while std::mem::take(&mut changed) {
            for &block in order.iter().rev() {
                let successors = &function.blocks[block].successors;
                let (mut live, mut really_read) = (successors.iter().map(|&next| live_in[next]))
                    .fold((0, 0), |all, next| (all.0 | next.0, all.1 | next.1));
                for inst in function.blocks[block].insts.iter().rev() {
                    let (reads, writes) = effect(inst);
                    match inst.op {
                        Op::Return(_) => live = self.all[id].results,
                        Op::Call(call) => {
                            let callee = self.callee(&call);
                            let Convention { reads, writes, .. } = self.all[callee];
                            // A compiler passes on whatever a register holds, to a callee that seems to read it.
                            let meant =
                                if is_compiled { rv::RESULTS | really_read } else { u64::MAX };
                            let wanted = match call.tail {
                                true if call.returns => self.all[id].results,
                                _ => live & writes & meant,
                            };
                            self.demand(callee, wanted, pending);
                            (live, really_read) = (live & !writes | reads, really_read & !writes);
                        }
                        _ => really_read = really_read & !(writes as u64) | reads as u64,
                    }
                    live = (live & !(writes as u64) | reads as u64) & rv::CALLER_SAVED;
                }
                let before = (live, really_read);
                changed |= std::mem::replace(&mut live_in[block], before) != before;
            }
        }
        live_in[0].0
    }

    fn attach(&self, function: &mut Function, own: Convention) {
        function.rewrite(|out, mut inst| {
            let mut lost = 0;
            match &mut inst.op {
                Op::Entry(registers) => inst.defs.extend(carried(own.reads, registers)),
                Op::Return(registers) => {
                    inst.args.extend(carried(own.results, registers).map(Operand::Value))
                }
                Op::Call(call) => {
                    let callee = self.all[self.callee(call)];
                    inst.args.insert_many(
                        0,
                        carried(callee.reads, &mut call.arguments).map(Operand::Value),
                    );
                    if call.returns && !call.tail {
                        inst.defs
                            .extend(carried(callee.results & callee.writes, &mut call.results));
                        lost = callee.writes & !callee.results;
                    }
                }
                _ => {}
            }
            out.insts.push(inst);
            bits(lost).for_each(|register| out.copy(Value(register), Operand::Undefined));
        });
    }
}

/// The variables of a mask in the order of the machine registers that carry them.
fn carried(mask: u64, carriers: &mut u64) -> impl Iterator<Item = Value> + use<> {
    let mut registers: Vec<u32> = bits(mask).collect();
    registers.sort_by_key(|&register| carrier(register));
    *carriers = registers.iter().fold(0, |all, &register| all | 1 << carrier(register));
    registers.into_iter().map(Value)
}
