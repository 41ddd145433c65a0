//! A whole lifted program.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::function::Function;
use super::operand::Target;

/// The lifted program.
pub struct Module {
    /// Callees come before their callers, except in recursion.
    pub functions: Vec<Function>,
    pub index: FxHashMap<u32, usize>,
    pub address_taken: BTreeSet<usize>,
    pub roots: Roots,
    /// The atoms that the program can reach.
    pub data: Vec<u32>,
    /// The labels whose addresses it holds, outside the compiler's jump tables.
    pub labels: BTreeSet<u32>,
}

impl Module {
    pub fn new(functions: Vec<Function>, roots: Roots) -> Self {
        let index = functions.iter().enumerate().map(|(id, f)| (f.address, id)).collect();
        let (address_taken, labels) = Default::default();
        Self { functions, index, address_taken, roots, data: Vec::new(), labels }
    }
}

/// Where a program can be entered, other than by its own calls.
pub struct Roots {
    pub start: u32,
    /// Interrupt numbers and their handlers.
    pub handlers: Vec<(u8, u32)>,
    pub stack_guard: Option<StackGuard>,
}

#[derive(Clone, Copy)]
pub struct StackGuard {
    /// The word that holds the lowest address that the stack may reach.
    pub limit: (Target, i32),
    pub overflow: u32,
}
