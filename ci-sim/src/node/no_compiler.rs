//! Stands in for the compiler on the hosts for which it makes no code.

use super::Node;
use super::decoder::Decoder;
use super::interpret::{self, Exit, Landing};

pub(crate) struct Compiler;

impl Compiler {
    pub fn new(_is_wanted: bool) -> Compiler {
        Compiler
    }

    pub fn clear(&mut self) {}

    pub fn run(&mut self, node: &mut Node, decoder: &mut Decoder, limit: u64) -> Exit {
        interpret::run(node, decoder, limit, &Landing::NONE)
    }
}
