//! Translates linked RV32IMAFC programs for the Epiphany chip: bytes in, bytes out.
//!
//! Programs reach [`link`] through `hyperstep-linker`, which also builds its input.

mod allocate;
mod analysis;
mod compile;
mod emit;
mod error;
mod ir;
mod layout;
mod lift;
mod lower;
mod optimise;
mod placement;
mod read;
mod schedule;
mod target;

pub use error::{Error, Overflow};

/// How [`link`] translates.
#[derive(Clone, Debug)]
pub struct Options {
    optimise: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self { optimise: true }
    }
}

impl Options {
    /// Whether to optimise, which is the default. Without it, the code follows the RISC-V
    /// instructions in their order.
    #[must_use]
    pub fn optimise(mut self, optimise: bool) -> Self {
        self.optimise = optimise;
        self
    }
}

/// Translates a linked RV32IMAFC program into an Epiphany image. Both are ELF files.
///
/// The program must have been linked with `--emit-relocs` and `--no-relax`.
///
/// ```
/// use hyperstep_translator::{Error, Options, link};
///
/// let refused = link(b"#!/bin/sh", &Options::default());
/// assert!(matches!(refused, Err(Error::WrongInput(_))));
/// ```
///
/// # Errors
///
/// If the input is not such a program, uses something that has no translation, or does not fit.
pub fn link(rv32_elf: &[u8], options: &Options) -> Result<Vec<u8>, Error> {
    let program = read::Program::read(rv32_elf)?;
    let mut module = lift::lift(&program)?;
    optimise::prepare(&program, &mut module, options.optimise)?;
    let placement = placement::Placement::decide(&program, &mut module);
    let code = compile::compile(&program, module, &placement, options.optimise);
    let contents = layout::lay_out(&program, &placement, code)?;
    Ok(hyperstep_image::write(&hyperstep_image::Contents { source: rv32_elf, ..contents })?)
}
