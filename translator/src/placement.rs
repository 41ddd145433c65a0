//! Decides what is kept, and whether it goes to local memory or to DRAM.

use std::cell::LazyCell;
use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::cfg::Cfg;
use crate::ir::graph::post_order;
use crate::ir::{Block, Call, Function, Module, Op, Operand, Routine, Target};
use crate::options::Options;
use crate::read::{Program, Region};

/// A longer way to a failure may be the program's real work.
const LONGEST_COLD_BLOCK: usize = 48;

/// How the sections of `#[cold]` functions start.
const UNLIKELY: &str = ".text.unlikely";

/// How the sections start whose functions go to DRAM unless local memory may be spent on speed.
const ROOMY: &str = ".roomy.";

/// The runtime marks as cold only what it means to keep out of local memory.
const RUNTIME: &str = "hyperstep_kernel::";

/// The region of everything that the program can reach.
pub struct Placement(BTreeMap<Target, Region>);

impl Placement {
    /// Also marks the cold blocks of the functions that stay local.
    pub fn decide(program: &Program, module: &mut Module, options: &Options) -> Self {
        let has_room = options.tune && !options.cold_to_dram;
        let chosen = chosen_regions(program, module, options, has_room);
        let cold = mark_cold(program, module, &chosen, has_room);
        let forced = |target| match target {
            Target::Function(address) if cold.contains(&address) => Some(Region::Dram),
            Target::Function(address) => chosen.get(&address).copied(),
            Target::Data(atom) => {
                let atom = &program.atoms[atom as usize];
                program.section(atom.section).region.or(atom.writable.then_some(Region::Local))
            }
            _ => None,
        };
        let mut regions = BTreeMap::new();
        let mut pending: Vec<_> =
            module.roots.targets(program).into_iter().map(|root| (root, true)).collect();
        while let Some((target, warm)) = pending.pop() {
            let region = forced(target).unwrap_or(if warm { Region::Local } else { Region::Dram });
            if regions.get(&target).is_some_and(|&known| known <= region) {
                continue;
            }
            regions.insert(target, region);
            let warm = region != Region::Dram;
            match target {
                Target::Function(address) => {
                    for block in &module.functions[module.index[&address]].blocks {
                        references(block, &cold, |target, used| {
                            pending.push((target, warm && used))
                        });
                    }
                }
                Target::Data(atom) => {
                    let operands = program.atoms[atom as usize]
                        .pointers
                        .iter()
                        .flat_map(|p| [p.plus, p.minus]);
                    pending.extend(operands.filter_map(target_of).map(|target| (target, warm)));
                }
                _ => {}
            }
        }
        for function in &mut module.functions {
            if regions.get(&Target::Function(function.address)) == Some(&Region::Dram) {
                function.blocks.iter_mut().for_each(|block| block.cold = false);
            }
        }
        Self(regions)
    }

    pub fn region(&self, target: Target) -> Option<Region> {
        self.0.get(&target).copied()
    }

    pub fn routines(&self) -> impl Iterator<Item = (Routine, Region)> + '_ {
        self.0.iter().filter_map(|(&target, &region)| match target {
            Target::Routine(routine) => Some((routine, region)),
            _ => None,
        })
    }
}

fn target_of(operand: Operand) -> Option<Target> {
    if let Operand::Address(target, _) = operand { Some(target) } else { None }
}

/// Reports what a block refers to, and whether it may be needed quickly.
fn references(block: &Block, cold: &FxHashSet<u32>, mut report: impl FnMut(Target, bool)) {
    let merged = block.phis.iter().flat_map(|phi| &phi.args).filter_map(|arg| target_of(arg.1));
    merged.for_each(|target| report(target, !block.cold));
    for inst in &block.insts {
        let callee = inst.op.call().and_then(|call| call.callee);
        let warm = !block.cold && !callee.is_some_and(|callee| cold.contains(&callee));
        let routine =
            if let Op::Routine(routine) = inst.op { Some(Target::Routine(routine)) } else { None };
        let operands = inst.args.iter().filter_map(|&arg| target_of(arg));
        operands
            .chain(callee.map(Target::Function))
            .chain(routine)
            .for_each(|target| report(target, warm));
    }
}

/// The regions that sections and the options name for functions. The options win.
fn chosen_regions(
    program: &Program,
    module: &Module,
    options: &Options,
    has_room: bool,
) -> FxHashMap<u32, Region> {
    let region = |address: u32| {
        let name = LazyCell::new(|| program.function_name(address));
        let named = options.placed.iter().rfind(|(pattern, _)| matches_pattern(pattern, &name));
        let gives_way = !has_room && section_name(program, address).starts_with(ROOMY);
        let by_section =
            || program.code_section(address)?.region.or(gives_way.then_some(Region::Dram));
        named.map(|named| named.1).or_else(by_section)
    };
    module
        .functions
        .iter()
        .filter_map(|function| Some((function.address, region(function.address)?)))
        .collect()
}

/// A `*` in the pattern stands for any text.
fn matches_pattern(pattern: &str, name: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = name.strip_prefix(start).and_then(|name| name.strip_suffix(end));
    middle.split('*').fold(inner, |text, part| Some(text?.split_once(part)?.1)).is_some()
}

/// Marks the blocks that only lead to a failure, and returns the functions that belong in DRAM. With
/// `has_room`, a `#[cold]` function that returns is ordinary code, unless it is the runtime's.
fn mark_cold(
    program: &Program,
    module: &mut Module,
    chosen: &FxHashMap<u32, Region>,
    has_room: bool,
) -> FxHashSet<u32> {
    let roots = &module.roots;
    let is_root =
        |address| address == roots.start || roots.handlers.iter().any(|root| root.1 == address);
    let region = |address| chosen.get(&address).copied();
    let is_cold = |&address: &u32| match region(address) {
        Some(region) => region == Region::Dram,
        None => !is_root(address) && formats_or_panics(&program.function_name(address)),
    };
    let mut cold: FxHashSet<u32> =
        module.functions.iter().map(|f| f.address).filter(is_cold).collect();
    for function in &mut module.functions {
        let address = function.address;
        if region(address).is_some() || cold.contains(&address) {
            // The runtime names local sections only to keep its rarer paths from looking cold.
            if region(address) == Some(Region::Local)
                && program.function_name(address).contains(RUNTIME)
            {
                mark_cold_blocks(function, &cold);
                if function.blocks[0].cold {
                    function.blocks.iter_mut().for_each(|block| block.cold = false);
                }
            }
            continue;
        }
        let is_marked = section_name(program, address).starts_with(UNLIKELY) && !is_root(address);
        let stays =
            has_room && function.returns() && !program.function_name(address).contains(RUNTIME);
        if is_marked && !stays && !may_only_look_cold(program, function, &cold) {
            cold.insert(address);
            continue;
        }
        mark_cold_blocks(function, &cold);
        if function.blocks[0].cold {
            function.blocks.iter_mut().for_each(|block| block.cold = false);
            cold.extend((!is_root(address)).then_some(address));
        }
    }
    cold
}

fn formats_or_panics(name: &str) -> bool {
    name.contains("core::fmt::")
        || name.starts_with("core::panicking::")
        || name.ends_with("rust_begin_unwind")
}

fn section_name<'a>(program: &'a Program, address: u32) -> &'a str {
    program.code_section(address).map_or("", |section| &section.name)
}

/// LLVM also takes a function for cold if all its paths call a cold one, such as one that prints a
/// line and then does the program's real work. Those that have such work go where their callers go.
fn may_only_look_cold(program: &Program, function: &Function, cold: &FxHashSet<u32>) -> bool {
    let is_marked = |call: &Call| {
        let section = call.callee.map_or("", |callee| section_name(program, callee));
        section.starts_with(UNLIKELY) || section.starts_with(".dram.")
    };
    let blocks = &function.blocks;
    let unmarked = |id: usize| !blocks[id].calls().any(is_marked);
    let onward = |id: usize| blocks[id].successors.iter().copied().filter(move |_| unmarked(id));
    let reached = post_order(blocks.len(), [0], onward);
    // A path avoids the cold calls if it ends, or closes a loop, before it meets one.
    let mut finished = vec![false; blocks.len()];
    let avoidable = reached.into_iter().any(|id| {
        let successors = &blocks[id].successors;
        let escapes = successors.is_empty() || successors.iter().any(|&next| !finished[next]);
        finished[id] = true;
        unmarked(id) && escapes
    });
    let calls_others =
        function.calls().any(|call| call.callee.is_none_or(|callee| !cold.contains(&callee)));
    !avoidable && (calls_others || Cfg::new(function).depth.iter().any(|&depth| depth > 0))
}

fn mark_cold_blocks(function: &mut Function, cold: &FxHashSet<u32>) {
    for id in function.forward_order().into_iter().rev() {
        let block = &function.blocks[id];
        let calls_only_cold =
            block.calls().all(|call| call.callee.is_some_and(|callee| cold.contains(&callee)));
        let fails = match block.successors[..] {
            [] => block.calls().any(|call| !call.returns),
            _ => block.successors.iter().all(|&next| function.blocks[next].cold),
        };
        let movable = block.label.is_none() && block.insts.len() <= LONGEST_COLD_BLOCK;
        function.blocks[id].cold = fails && calls_only_cold && movable;
    }
}
