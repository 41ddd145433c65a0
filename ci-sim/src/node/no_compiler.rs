//! Stands in for the compiler on the hosts for which it makes no code.

use super::cpu::Cpu;
use super::interpret::{self, Bounds, Exit};
use super::memory::Memory;

pub(crate) struct Compiler;

impl Compiler {
    pub fn new(_is_wanted: bool) -> Compiler {
        Compiler
    }

    pub fn clear(&mut self) {}

    pub fn run(&mut self, cpu: &mut Cpu, memory: &mut Memory, bounds: &mut Bounds) -> Exit {
        interpret::run(cpu, memory, bounds)
    }
}
