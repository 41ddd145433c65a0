//! What a linker hands over to become an image.

use serde::{Deserialize, Serialize};

/// A laid-out program.
#[derive(Clone, Debug, Default)]
pub struct Contents<'a> {
    /// Everything that takes memory. Each section becomes a loadable segment.
    pub sections: Vec<Section>,
    /// The symbol table.
    pub symbols: Vec<Symbol>,
    /// How each piece of code uses the stack, the start-up code at address 0 included.
    pub functions: Vec<Function>,
    /// Pairs of an Epiphany address and the RV32 address that its code came from, or `None` for code
    /// that the linker made up. A pair holds until the next higher Epiphany address.
    pub origins: Vec<(u32, Option<u32>)>,
    /// The RV32 ELF file, for its debug information. May be empty.
    pub source: &'a [u8],
    /// Names and bytes of sections that are kept in the file but not loaded.
    pub notes: Vec<(String, Vec<u8>)>,
}

/// A run of memory with one purpose.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Section {
    /// Its name, such as `.text`.
    pub name: String,
    /// Its first address.
    pub address: u32,
    /// Its length in memory.
    pub size: u32,
    /// What it holds.
    pub kind: SectionKind,
    /// Its initial bytes; none if it is [`SectionKind::Zeroed`].
    pub bytes: Vec<u8>,
}

impl Section {
    /// A section with initial bytes.
    pub fn new(name: impl Into<String>, address: u32, kind: SectionKind, bytes: Vec<u8>) -> Self {
        Self { name: name.into(), address, size: bytes.len() as u32, kind, bytes }
    }

    /// A section that the loader fills with zeros.
    pub fn zeroed(name: impl Into<String>, address: u32, size: u32) -> Self {
        Self { name: name.into(), address, size, kind: SectionKind::Zeroed, bytes: Vec::new() }
    }
}

/// What a section holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SectionKind {
    /// Instructions.
    Code,
    /// Data that is only read.
    Constants,
    /// Variables with initial values.
    Data,
    /// Variables that start at zero.
    Zeroed,
}

/// A named address.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Symbol {
    /// Its name as the object file has it, mangled if it is Rust's.
    pub name: String,
    /// Its address or value.
    pub address: u32,
    /// Its length in bytes, or 0 if unknown.
    pub size: u32,
    /// What it names.
    pub kind: SymbolKind,
}

impl Symbol {
    /// A symbol.
    pub fn new(name: impl Into<String>, address: u32, size: u32, kind: SymbolKind) -> Self {
        Self { name: name.into(), address, size, kind }
    }

    /// Its name as its author spelt it.
    pub fn demangled(&self) -> String {
        crate::demangle(&self.name)
    }
}

/// What a symbol names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SymbolKind {
    /// Code.
    Function,
    /// A variable or constant.
    Object,
    /// A plain number or a boundary.
    Absolute,
}

/// How one function uses the stack.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Function {
    /// Its first address.
    pub address: u32,
    /// Its length in bytes.
    pub size: u32,
    /// The state of its frame wherever that changes, by rising address. Before the first entry it
    /// has no frame and its return address is in `lr`.
    pub frames: Vec<FrameState>,
    /// The calls that it makes, tail calls included.
    pub calls: Vec<Call>,
    /// Whether an interrupt enters it, on top of whatever else is running.
    pub interrupt: bool,
}

/// A function's frame over a stretch of its code.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct FrameState {
    /// The first instruction that finds the frame in this state.
    pub from: u32,
    /// How far `sp` lies below its value at entry, or `None` if only the running program knows.
    pub depth: Option<u32>,
    /// Where the return address is saved, counted from the entry value of `sp`; `None` if in `lr`.
    pub return_slot: Option<i32>,
}

/// One call.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Call {
    /// The callee's address, or `None` for a call through a pointer.
    pub target: Option<u32>,
    /// The bytes of stack that the caller holds meanwhile: 0 for a tail call.
    pub depth: u32,
}
