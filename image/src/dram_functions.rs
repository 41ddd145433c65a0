//! The code that an image has in DRAM, and what it is there for.

use std::collections::HashMap;

use hyperstep_isa::Instruction;

use crate::{Function, Section, Symbol, SymbolKind};

/// A function that runs from DRAM.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DramFunction {
    /// Its name, address and size.
    pub symbol: Symbol,
    /// What it serves, as far as its name and its callers tell.
    pub purpose: Purpose,
    /// The addresses of the functions that call it, other than through a pointer.
    pub callers: Vec<u32>,
}

/// What a function in DRAM serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// The program's own work.
    Work,
    /// Formatting and printing.
    Printing,
    /// Ending a run that has failed.
    Failing,
}

/// Parts of the names of functions that format or print.
const PRINTING: &[&str] = &[
    "core::fmt::",
    "alloc::fmt::",
    "hyperstep_kernel::print::",
    "hyperstep_kernel::runtime::printing::",
    "__hyperstep_c_log",
    "__hyperstep_c_failure_text",
];
const C_PRINTING: &[&str] = &[
    "ebsp_message",
    "put_buffered",
    "put_unbuffered",
    "puts",
    "fputs",
    "putchar",
    "fputc",
    "fwrite",
];
const FAILING: &[&str] = &[
    "core::panicking::",
    "rust_begin_unwind",
    "hyperstep_kernel::runtime::failure::",
    "hyperstep_kernel::runtime::blame::",
    // In images of protocol 1.
    "hyperstep_kernel::runtime::barrier::disagree",
    "bsp_abort",
    "__assert_func",
    "__hyperstep_c_abort",
    "__hyperstep_stack_overflow",
];
/// How the names end with which Rust's own library reports an error.
const FAILING_ENDS: &[&str] = &["_fail", "_failed", "_error", "_overflow"];

/// How the linker names the blocks of a function that lead only to its end or a failure.
const COLD_PART: &str = ".cold";

fn purpose_by_name(name: &str) -> Option<Purpose> {
    let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    let path = name.trim_start_matches('<');
    let is_standard = path.starts_with("core::") || path.starts_with("alloc::");
    let is_printf = !name.contains("::") && name.ends_with("printf");
    if has(PRINTING) || C_PRINTING.contains(&name) || is_printf {
        Some(Purpose::Printing)
    } else if has(FAILING) || is_standard && FAILING_ENDS.iter().any(|end| name.ends_with(end)) {
        Some(Purpose::Failing)
    } else {
        None
    }
}

/// The targets of a function's `BL` instructions. The table of calls leaves out those to the linker's
/// own routines, which take no stack.
fn near_calls(sections: &[Section], function: &Symbol) -> Vec<u32> {
    let bytes = sections.iter().find_map(|section| {
        let start = function.address.checked_sub(section.address)? as usize;
        section.bytes.get(start..)?.get(..function.size as usize)
    });
    let (mut code, mut address, mut targets) =
        (bytes.unwrap_or_default(), function.address, Vec::new());
    while let Some((instruction, width)) = Instruction::decode_bytes(code) {
        if let Instruction::Call { offset } = instruction {
            targets.push(address.wrapping_add_signed(offset));
        }
        (code, address) = (&code[width.bytes() as usize..], address + width.bytes());
    }
    targets
}

/// Every function in DRAM, by rising address. One whose name says nothing serves what its callers do,
/// and counts as work if any of them does.
pub(crate) fn dram_functions(
    sections: &[Section],
    symbols: &[Symbol],
    functions: &[Function],
) -> Vec<DramFunction> {
    let mut code: Vec<_> = symbols.iter().filter(|s| s.kind == SymbolKind::Function).collect();
    code.sort_by_key(|symbol| (symbol.address, std::cmp::Reverse(symbol.size)));
    code.dedup_by_key(|symbol| symbol.address);
    let mut callees: HashMap<u32, Vec<u32>> = (functions.iter())
        .map(|caller| {
            (caller.address, caller.calls.iter().filter_map(|call| call.target).collect())
        })
        .collect();
    for symbol in code.iter().filter(|symbol| crate::DRAM.contains(&symbol.address)) {
        callees.entry(symbol.address).or_default().extend(near_calls(sections, symbol));
    }
    let mut callers = HashMap::<u32, Vec<u32>>::new();
    for (&caller, callees) in &callees {
        callees.iter().for_each(|&callee| callers.entry(callee).or_default().push(caller));
    }

    let by_name = |symbol: &&Symbol| Some((symbol.address, purpose_by_name(&symbol.demangled())?));
    let mut purposes: HashMap<u32, Purpose> = code.iter().filter_map(by_name).collect();
    for symbol in code.iter().filter(|symbol| !callers.contains_key(&symbol.address)) {
        purposes.entry(symbol.address).or_insert(Purpose::Work);
    }
    for purpose in [Purpose::Work, Purpose::Printing, Purpose::Failing] {
        let mut pending: Vec<u32> =
            purposes.iter().filter(|(_, known)| **known == purpose).map(|(at, _)| *at).collect();
        while let Some(caller) = pending.pop() {
            for &callee in callees.get(&caller).into_iter().flatten() {
                purposes.entry(callee).or_insert_with(|| {
                    pending.push(callee);
                    purpose
                });
            }
        }
    }

    let in_dram = code.into_iter().filter(|symbol| crate::DRAM.contains(&symbol.address));
    let describe = |symbol: &Symbol| {
        let purpose = match purposes.get(&symbol.address) {
            Some(Purpose::Work) | None if symbol.name.ends_with(COLD_PART) => Purpose::Failing,
            known => known.copied().unwrap_or(Purpose::Work),
        };
        let mut callers = callers.get(&symbol.address).cloned().unwrap_or_default();
        callers.sort_unstable();
        callers.dedup();
        DramFunction { symbol: symbol.clone(), purpose, callers }
    };
    in_dram.map(describe).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Call, DRAM_BASE};

    #[test]
    fn a_helper_serves_what_its_callers_do() {
        let program: [(&str, &[u32], _); 9] = [
            ("main", &[1, 2, 6, 8], Purpose::Work),
            ("vfprintf", &[3, 4], Purpose::Printing),
            ("qsort", &[4], Purpose::Work),
            ("digits", &[3], Purpose::Printing),
            ("strchr", &[], Purpose::Work),
            ("called_through_a_pointer", &[], Purpose::Work),
            ("main.cold", &[7], Purpose::Failing),
            ("core::option::unwrap_failed", &[1], Purpose::Failing),
            ("hyperstep_kernel::runtime::blame::blame_stamp", &[], Purpose::Failing),
        ];
        let address = |index: u32| DRAM_BASE + 8 * index;
        let (mut symbols, mut functions) = (Vec::new(), Vec::new());
        for (index, (name, callees, _)) in (0..).zip(program) {
            let calls = callees.iter().map(|&to| Call { target: Some(address(to)), depth: 0 });
            let (address, calls) = (address(index), calls.collect());
            symbols.push(Symbol::new(name, address, 8, SymbolKind::Function));
            functions.push(Function { address, calls, ..Function::default() });
        }
        let found =
            dram_functions(&[], &symbols, &functions).into_iter().map(|found| found.purpose);
        assert_eq!(found.collect::<Vec<_>>(), program.map(|(.., purpose)| purpose));
    }
}
