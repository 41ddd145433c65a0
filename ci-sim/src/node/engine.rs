//! What all cores of a chip share to run their code quickly.

use super::compiler::Compiler;
use super::decoder::Decoder;
use crate::options::Options;

/// It holds no state of the chip, so a new one will always do.
pub(crate) struct Engine {
    pub decoder: Decoder,
    pub compiler: Compiler,
}

impl Engine {
    pub fn new(options: Options) -> Engine {
        Engine { decoder: Decoder::default(), compiler: Compiler::new(options.compiles()) }
    }
}
