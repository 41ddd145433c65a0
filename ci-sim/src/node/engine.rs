//! What all cores of a chip share to run their code quickly.

use super::compiler::Compiler;
use super::decoder::{Decoder, HALFWORDS};
use crate::options::Options;

/// It holds no state of the chip, so a new one will always do.
pub(crate) struct Engine {
    pub decoder: Decoder,
    pub compiler: Compiler,
    /// By halfword: whether the last batch from there soon came to an instruction that concerns the chip.
    was_brief: Box<[bool; HALFWORDS]>,
}

impl Engine {
    pub fn new(options: Options) -> Engine {
        Engine {
            decoder: Decoder::default(),
            compiler: Compiler::new(options.compiles()),
            was_brief: Box::new([false; _]),
        }
    }

    /// Code outside the core shares the places of local code.
    #[inline(always)]
    pub fn was_brief(&mut self, pc: u32) -> &mut bool {
        &mut self.was_brief[pc as usize / 2 % HALFWORDS]
    }
}
