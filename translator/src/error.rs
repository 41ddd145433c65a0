//! Why a program could not be translated.

use std::fmt;

/// Why a program could not be translated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is not a linked RV32 program.
    #[error(
        "this is not a linked 32-bit RISC-V program: {0}; build it for \
         riscv32imafc-unknown-none-elf, or with -march=rv32imafc -mabi=ilp32f"
    )]
    WrongInput(String),
    /// The input is cut off or contradicts itself.
    #[error("the ELF file is cut off or damaged ({0}); build or copy it again")]
    Damaged(String),
    /// The input does not say which of its numbers are addresses.
    #[error(
        "the program has no relocations or no symbols, so its addresses cannot be told from its \
         numbers; link it with --emit-relocs and --no-relax, and do not strip it"
    )]
    NoRelocations,
    /// The program uses an instruction, a relocation or a construct that has no translation.
    #[error("cannot translate `{symbol}` at {address:#x}: {reason}")]
    Unsupported {
        /// The function or section that holds it.
        symbol: String,
        /// Its address in the input.
        address: u32,
        /// What it is, and what to try.
        reason: String,
    },
    /// The translated program needs more memory than there is.
    #[error("{0}")]
    DoesNotFit(Box<Overflow>),
    /// A check of the translator's own work failed.
    #[error(
        "the translator's pass `{pass}` broke `{function}`: {problem}; please report this, and \
         leave the pass out with --skip or --no-optimise meanwhile"
    )]
    #[non_exhaustive]
    Internal {
        /// The pass.
        pass: String,
        /// The function that it worked on.
        function: String,
        /// The rule that no longer holds.
        problem: String,
    },
    /// The image could not be written.
    #[error(transparent)]
    Image(#[from] hyperstep_image::Error),
}

impl From<object::read::Error> for Error {
    fn from(error: object::read::Error) -> Self {
        Self::Damaged(error.to_string())
    }
}

/// By how much a program outgrows a memory, and what takes the room.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Overflow {
    /// The memory that is too small.
    pub memory: String,
    /// Its size in bytes.
    pub available: u32,
    /// The bytes that the program needs there, the stack included.
    pub needed: u64,
    /// The bytes of those that the stack needs.
    pub stack: u32,
    /// The bytes that fall in each bank, if the memory is a whole core's.
    pub banks: Vec<u64>,
    /// The sections there, with their sizes.
    pub sections: Vec<(String, u64)>,
    /// The largest functions and objects there, with their sizes.
    pub largest: Vec<(String, u32)>,
    /// The deepest chain of calls, with each function's frame.
    pub deepest: Vec<(String, u32)>,
    /// Whether the program was tuned, and fits without that.
    pub fits_untuned: bool,
}

impl Overflow {
    pub(crate) fn is_local(&self) -> bool {
        self.available <= hyperstep_isa::map::LOCAL_SIZE
    }

    /// What to try, the cheapest in cycles first.
    fn remedies(&self) -> impl Iterator<Item = &'static str> {
        let code = self.sections.iter().filter(|section| section.0.ends_with(".text"));
        let excess = self.needed.saturating_sub(self.available.into());
        let is_code = self.is_local() && code.map(|section| section.1).sum::<u64>() > excess;
        let remedies = [
            (true, "Shrink the largest of these, or pass large data in as a stream."),
            (
                self.fits_untuned,
                "Set `tune = false` under [package.metadata.hyperstep]. The program then fits, but its \
                 inner loops are a few times slower.",
            ),
            (
                is_code,
                "Compile for size: `opt-level = \"z\"` in the kernel's Cargo profiles or under \
                 [package.metadata.hyperstep], or -Os for C. That often halves the code, and may double its time.",
            ),
            (
                self.is_local(),
                "Move what is rarely used to shared DRAM, where it is hundreds of times slower: mark it \
                 #[dram] (the link sections \".dram.text\" and \".dram.rodata\"), or list any crate's \
                 functions as `dram = [\"NAME\"]` under [package.metadata.hyperstep].",
            ),
        ];
        remedies.into_iter().filter(|remedy| remedy.0).map(|remedy| remedy.1)
    }
}

impl fmt::Display for Overflow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { memory, available, needed, stack, banks, sections, largest, deepest, .. } = self;
        let excess = needed.saturating_sub(u64::from(*available));
        writeln!(
            f,
            "the program does not fit in {memory}: it needs {needed} bytes of {available}, \
             {excess} too many"
        )?;
        (banks.iter().enumerate())
            .try_for_each(|(bank, size)| writeln!(f, "{size:9}  bank {bank}"))?;
        writeln!(f, "Sections:")?;
        sections.iter().try_for_each(|(name, size)| writeln!(f, "{size:9}  {name}"))?;
        writeln!(f, "Largest there:")?;
        largest.iter().try_for_each(|(name, size)| writeln!(f, "{size:9}  {name}"))?;
        if *stack > 0 {
            writeln!(f, "The stack needs {stack} bytes:")?;
            deepest.iter().try_for_each(|(name, size)| writeln!(f, "{size:9}  {name}"))?;
        }
        f.write_str("To try, the cheapest first:")?;
        self.remedies().try_for_each(|remedy| write!(f, "\n- {remedy}"))
    }
}
