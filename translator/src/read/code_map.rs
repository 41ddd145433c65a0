//! Finds where functions start and end, and what is data, in executable sections.
//!
//! Compilers give each function a size. Assembly often does not, and some linker scripts put
//! constants among the code, so the symbols in between decide.

use object::elf;
use rustc_hash::FxHashMap;

use super::relocations::Relocation;
use super::{Entry, Program, Symbol};

/// What a symbol or relocation says about its address. At one address, the first here decides.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Mark {
    Function(usize),
    Code,
    Data,
    Name(usize),
    Temporary,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Code,
    Unknown,
    Data(u32),
}

fn mark(index: usize, symbol: &Symbol) -> Option<Mark> {
    let starts = |prefix| symbol.name.starts_with(prefix);
    Some(match symbol.kind {
        elf::STT_FUNC => Mark::Function(index),
        elf::STT_OBJECT => Mark::Data,
        elf::STT_NOTYPE if starts("$x") => Mark::Code,
        elf::STT_NOTYPE if starts("$d") || starts(".LC") || starts(".LANCHOR") => Mark::Data,
        elf::STT_NOTYPE if symbol.is_temporary() => Mark::Temporary,
        elf::STT_NOTYPE => Mark::Name(index),
        _ => return None,
    })
}

/// Fills in the program's entries, and returns each executable section's stretches of data.
pub fn find_functions(
    program: &mut Program,
    relocations: &[Relocation],
) -> FxHashMap<usize, Vec<(u32, u32)>> {
    let mut marks: FxHashMap<_, _> =
        program.executable.values().map(|&s| (s, Vec::new())).collect();
    for (index, symbol) in program.symbols.iter().enumerate() {
        if let Some(list) = symbol.section.and_then(|section| marks.get_mut(&section)) {
            list.extend(mark(index, symbol).map(|mark| (symbol.address, mark)));
        }
    }
    for relocation in relocations.iter().filter(|relocation| relocation.data_bytes().is_some()) {
        if let Some(list) = marks.get_mut(&relocation.section) {
            list.push((relocation.address, Mark::Data));
        }
    }
    marks.into_iter().map(|(section, marks)| (section, sweep(program, section, marks))).collect()
}

fn sweep(program: &mut Program, section: usize, mut marks: Vec<(u32, Mark)>) -> Vec<(u32, u32)> {
    let (start, end) = (program.section(section).address, program.section(section).end());
    marks.retain(|mark| (start..end).contains(&mark.0));
    marks.sort_unstable();
    let (mut data, mut state, mut sized_until) = (Vec::new(), State::Code, start);
    let mut unsized_entry: Option<u32> = None;
    for group in marks.chunk_by(|a, b| a.0 == b.0) {
        let (address, first) = group[0];
        let next = match (first, state) {
            (Mark::Function(_), _) => State::Code,
            _ if address < sized_until => continue,
            (Mark::Code, _) | (Mark::Name(_), State::Unknown) => State::Code,
            (Mark::Data, State::Code) => State::Data(address),
            (Mark::Data, State::Unknown) => State::Data(sized_until),
            (Mark::Temporary, State::Unknown) if address > sized_until => State::Data(sized_until),
            _ => state,
        };
        if let (State::Data(from), State::Code) = (state, next) {
            data.push((from, address));
        }
        state = next;
        let named = group.iter().filter_map(|&(_, mark)| match mark {
            Mark::Function(symbol) | Mark::Name(symbol) => Some(symbol),
            _ => None,
        });
        let symbols: Vec<_> = named.collect();
        if state != State::Code || symbols.is_empty() {
            continue;
        }
        if let Some(previous) = unsized_entry.take().and_then(|a| program.entries.get_mut(&a)) {
            previous.end = address;
        }
        let size = symbols.iter().map(|&symbol| program.symbols[symbol].size).max().unwrap_or(0);
        let mut entry = Entry { symbols, end };
        if size == 0 {
            unsized_entry = Some(address);
        } else {
            entry.end = address.saturating_add(size).min(end);
            (state, sized_until) = (State::Unknown, sized_until.max(entry.end));
        }
        program.entries.insert(address, entry);
    }
    if let State::Data(from) = state {
        data.push((from, end));
    }
    data
}
