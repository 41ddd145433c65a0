//! What takes the room in an image.

use std::cmp::Reverse;
use std::fmt;

use crate::dram_functions::{DramFunction, Purpose, dram_functions};
use crate::{BANK_SIZE, Function, LOCAL_SIZE, Section, StackDepth, Symbol, SymbolKind};

const LISTED_SYMBOLS: usize = 10;

/// An image's use of memory. Its `Display` is the report of `hyperstep size`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sizes {
    /// Each section's name, address and size, by rising address.
    pub sections: Vec<(String, u32, u32)>,
    /// The functions and variables in local memory, largest first.
    pub local_symbols: Vec<Symbol>,
    /// The functions that run from DRAM, largest first.
    pub dram_functions: Vec<DramFunction>,
    /// The deepest stack.
    pub stack: StackDepth,
}

impl Sizes {
    pub(crate) fn new(sections: &[Section], symbols: &[Symbol], functions: &[Function]) -> Self {
        let mut dram_functions = dram_functions(sections, symbols, functions);
        dram_functions.sort_by_key(|function| Reverse(function.symbol.size));
        let mut sections: Vec<_> = (sections.iter().filter(|section| section.size > 0))
            .map(|section| (section.name.clone(), section.address, section.size))
            .collect();
        sections.sort_by_key(|&(_, address, _)| address);
        let mut local_symbols: Vec<_> = (symbols.iter())
            .filter(|s| crate::is_local(s.address) && s.size > 0 && s.kind != SymbolKind::Absolute)
            .cloned()
            .collect();
        local_symbols.sort_by_key(|symbol| (Reverse(symbol.size), symbol.address));
        local_symbols.dedup_by_key(|symbol| symbol.address);
        Self { sections, local_symbols, dram_functions, stack: StackDepth::new(functions, symbols) }
    }

    fn sum(&self, bytes: impl Fn(u32, u32) -> u32) -> u32 {
        let each = self.sections.iter().map(|&(_, address, size)| bytes(address, size));
        each.fold(0, u32::saturating_add)
    }

    /// The bytes of code and statics in each core's own memory.
    pub fn local_bytes(&self) -> u32 {
        self.sum(|address, size| if crate::is_local(address) { size } else { 0 })
    }

    /// The bytes of code and statics in shared DRAM.
    pub fn dram_bytes(&self) -> u32 {
        self.sum(|address, size| if crate::DRAM.contains(&address) { size } else { 0 })
    }

    /// The bytes of code and statics in each of the four banks.
    pub fn bank_bytes(&self) -> [u32; 4] {
        [0, 1, 2, 3].map(|bank| {
            let (start, end) = (bank * BANK_SIZE, (bank + 1) * BANK_SIZE);
            self.sum(|address, size| {
                address.saturating_add(size).min(end).saturating_sub(address.max(start))
            })
        })
    }
}

impl fmt::Display for Sizes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Local memory: {} of {LOCAL_SIZE} bytes", self.local_bytes())?;
        for (bank, bytes) in self.bank_bytes().into_iter().enumerate() {
            writeln!(f, "{bytes:9}  bank {bank}")?;
        }
        writeln!(f, "Shared DRAM: {} bytes\n\nSections:", self.dram_bytes())?;
        for (name, address, size) in &self.sections {
            writeln!(f, "{size:9}  {address:#010x}  {name}")?;
        }
        writeln!(f, "\nLargest in local memory:")?;
        write_symbols(f, self.local_symbols.iter().take(LISTED_SYMBOLS))?;

        let in_dram = self.dram_functions.iter();
        let (work, others): (Vec<_>, Vec<_>) = in_dram.partition(|f| f.purpose == Purpose::Work);
        if !work.is_empty() {
            writeln!(f, "\nRun from DRAM, hundreds of times slower:")?;
            write_symbols(f, work.iter().map(|function| &function.symbol))?;
        }
        if !others.is_empty() {
            writeln!(f, "\nRun from DRAM only to print or to fail:")?;
            write_symbols(f, others.iter().take(LISTED_SYMBOLS).map(|function| &function.symbol))?;
        }
        if others.len() > LISTED_SYMBOLS {
            writeln!(f, "{:23}and {} more", "", others.len() - LISTED_SYMBOLS)?;
        }
        write!(f, "\n{}", self.stack)
    }
}

fn write_symbols<'a>(
    f: &mut fmt::Formatter<'_>,
    mut symbols: impl Iterator<Item = &'a Symbol>,
) -> fmt::Result {
    symbols.try_for_each(|s| writeln!(f, "{:9}  {:#010x}  {}", s.size, s.address, s.demangled()))
}
