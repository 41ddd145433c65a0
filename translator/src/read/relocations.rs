//! Learns from the relocations which numbers are addresses.

use object::read::elf::{Rela, SectionHeader, SectionTable};
use object::{LittleEndian as LE, elf};
use rustc_hash::FxHashSet;

use super::{Header, Immediate, LINKER_SYMBOLS, Pointer, Program};
use crate::error::Error;
use crate::ir::{Operand, Target};

pub struct Relocation {
    pub section: usize,
    pub address: u32,
    kind: u32,
    symbol: usize,
    addend: i32,
}

impl Relocation {
    /// The width of the data that it changes, unless it changes an instruction.
    pub fn data_bytes(&self) -> Option<u32> {
        match self.kind {
            elf::R_RISCV_32 | elf::R_RISCV_32_PCREL | elf::R_RISCV_ADD32 | elf::R_RISCV_SUB32 => {
                Some(4)
            }
            elf::R_RISCV_ADD16 | elf::R_RISCV_SUB16 => Some(2),
            elf::R_RISCV_ADD8 | elf::R_RISCV_SUB8 => Some(1),
            _ => None,
        }
    }
}

/// The relocations of the sections that take memory.
pub fn list(
    program: &Program,
    table: &SectionTable<Header>,
    file: &[u8],
) -> Result<Vec<Relocation>, Error> {
    let mut relocations = Vec::new();
    for header in table.iter() {
        let section = header.sh_info(LE) as usize;
        let Some(Some(_)) = program.sections.get(section) else { continue };
        let Some((entries, _)) = header.rela(LE, file)? else { continue };
        for entry in entries {
            let symbol = entry.r_sym(LE) as usize;
            if symbol >= program.symbols.len() {
                return Err(Error::Damaged("a relocation has no symbol".into()));
            }
            let (address, kind) = (Rela::r_offset(entry, LE), entry.r_type(LE));
            relocations.push(Relocation {
                section,
                address,
                kind,
                symbol,
                addend: entry.r_addend(LE),
            });
        }
    }
    Ok(relocations)
}

pub fn apply(program: &mut Program, relocations: &[Relocation]) -> Result<(), Error> {
    let relative = relocations.iter().filter(|r| r.kind == elf::R_RISCV_PCREL_HI20);
    let relative: FxHashSet<u32> = relative.map(|relocation| relocation.address).collect();
    for relocation in relocations {
        match relocation.data_bytes() {
            Some(bytes) => add_pointer(program, relocation, bytes)?,
            None => add_immediate(program, relocation, &relative)?,
        }
    }
    program.atoms.iter_mut().for_each(|atom| atom.pointers.sort_by_key(|pointer| pointer.offset));
    find_table_entries(program);
    Ok(())
}

/// A relocation's value, as a base that layout moves and an offset from it.
fn resolve(program: &mut Program, relocation: &Relocation) -> Operand {
    let symbol = &program.symbols[relocation.symbol];
    let value = symbol.address.wrapping_add_signed(relocation.addend);
    if let Some(&(_, target)) = LINKER_SYMBOLS.iter().find(|(name, _)| *name == symbol.name) {
        return Operand::Address(target, relocation.addend);
    }
    let Some(section) = symbol.section else { return Operand::Const(value as i32) };
    // An addend may lead outside the object, so the symbol alone says which one is meant.
    let anchor = if symbol.kind == elf::STT_SECTION { value } else { symbol.address };
    let (target, base) = if let Some(atom) = program.atom_at(section, anchor) {
        (Target::Data(atom as u32), program.atoms[atom].address)
    } else if program.entries.contains_key(&anchor) && !symbol.name.starts_with(".L") {
        (Target::Function(anchor), anchor)
    } else {
        let is_own = program.extent(anchor).contains(&relocation.address);
        let by_code = relocation.data_bytes().is_none();
        let is_assembly = program.is_assembly(anchor);
        let label = program.labels.entry(anchor).or_default();
        label.handmade |=
            is_assembly || !is_made_up(&symbol.name) && symbol.kind != elf::STT_SECTION;
        label.by_own_code |= by_code && is_own;
        label.by_other_code |= by_code && !is_own;
        (Target::Label(anchor), anchor)
    };
    Operand::Address(target, value.wrapping_sub(base) as i32)
}

/// Whether a label is named as GCC or LLVM name theirs.
fn is_made_up(name: &str) -> bool {
    let numbered = |rest: &str| rest.bytes().all(|byte| byte.is_ascii_digit() || byte == b'_');
    name.is_empty()
        || [".L", ".Ltmp", ".LBB"].iter().any(|stem| name.strip_prefix(stem).is_some_and(numbered))
}

fn add_immediate(
    program: &mut Program,
    relocation: &Relocation,
    relative: &FxHashSet<u32>,
) -> Result<(), Error> {
    let immediate = match relocation.kind {
        // A core has one thread, so thread-local variables are plain ones.
        elf::R_RISCV_HI20 | elf::R_RISCV_TPREL_HI20 => {
            let Operand::Address(target, _) = resolve(program, relocation) else { return Ok(()) };
            Immediate::Upper {
                value: Operand::Address(target, 0),
                table: table(program, relocation),
            }
        }
        elf::R_RISCV_LO12_I
        | elf::R_RISCV_LO12_S
        | elf::R_RISCV_TPREL_LO12_I
        | elf::R_RISCV_TPREL_LO12_S => {
            let Operand::Address(_, offset) = resolve(program, relocation) else { return Ok(()) };
            Immediate::Lower(offset)
        }
        elf::R_RISCV_PCREL_HI20 => Immediate::Upper {
            value: resolve(program, relocation),
            table: table(program, relocation),
        },
        elf::R_RISCV_PCREL_LO12_I | elf::R_RISCV_PCREL_LO12_S => {
            let symbol = &program.symbols[relocation.symbol];
            let (upper, offset) = match symbol.kind {
                elf::STT_SECTION => (symbol.address.wrapping_add_signed(relocation.addend), 0),
                _ => (symbol.address, relocation.addend),
            };
            if !relative.contains(&upper) {
                return Ok(());
            }
            Immediate::Lower(offset)
        }
        elf::R_RISCV_TPREL_ADD => Immediate::ThreadPointer,
        // The linked instructions themselves say where branches and calls go.
        elf::R_RISCV_BRANCH
        | elf::R_RISCV_JAL
        | elf::R_RISCV_CALL
        | elf::R_RISCV_CALL_PLT
        | elf::R_RISCV_RVC_BRANCH
        | elf::R_RISCV_RVC_JUMP
        | elf::R_RISCV_NONE
        | elf::R_RISCV_RELAX
        | elf::R_RISCV_ALIGN => return Ok(()),
        _ => return Err(unknown(program, relocation)),
    };
    program.immediates.insert(relocation.address, immediate);
    Ok(())
}

fn unknown(program: &Program, relocation: &Relocation) -> Error {
    let reason = format!(
        "relocation type {} against `{}` is not supported; compile without -fPIC and link with \
         --no-relax",
        relocation.kind, program.symbols[relocation.symbol].name
    );
    let section = program.section(relocation.section);
    if section.has(elf::SHF_EXECINSTR) {
        return program.refusal(relocation.address, reason);
    }
    Error::Unsupported { symbol: section.name.clone(), address: relocation.address, reason }
}

/// Notes the jump table that a relocation refers to. LLVM calls them `.LJTI…` and GCC `.L` and a number.
fn table(program: &mut Program, relocation: &Relocation) -> Option<u32> {
    let symbol = &program.symbols[relocation.symbol];
    let name = symbol.name.strip_prefix(".L")?;
    let is_table = name.starts_with("JTI") || name.bytes().all(|byte| byte.is_ascii_digit());
    program.atom_at(symbol.section?, symbol.address).filter(|_| is_table)?;
    program.tables.entry(symbol.address).or_default();
    Some(symbol.address)
}

fn add_pointer(program: &mut Program, relocation: &Relocation, bytes: u32) -> Result<(), Error> {
    let place = program.atom_at(relocation.section, relocation.address).and_then(|index| {
        let offset = relocation.address.checked_sub(program.atoms[index].address)?;
        let end = offset.checked_add(bytes)? as usize;
        (end <= program.atoms[index].bytes.len()).then_some((index, offset))
    });
    let Some((index, offset)) = place else {
        return Err(program.refusal(
            relocation.address,
            "an address is stored among instructions; move it to .rodata",
        ));
    };
    let value = resolve(program, relocation);
    let pointers = &mut program.atoms[index].pointers;
    let mut pointer = pointers.pop_if(|last| last.offset == offset).unwrap_or(Pointer {
        offset,
        bytes,
        plus: Operand::Const(0),
        minus: Operand::Const(0),
    });
    match relocation.kind {
        elf::R_RISCV_SUB32 | elf::R_RISCV_SUB16 | elf::R_RISCV_SUB8 => pointer.minus = value,
        _ => pointer.plus = value,
    }
    if relocation.kind == elf::R_RISCV_32_PCREL {
        pointer.minus = Operand::Address(Target::Data(index as u32), offset as i32);
    }
    pointers.push(pointer);
    Ok(())
}

/// A table runs over consecutive pointers to labels, until the next table or named object starts.
fn find_table_entries(program: &mut Program) {
    for atom in &program.atoms {
        let mut open: Option<(u32, u32)> = None;
        let named: FxHashSet<u32> =
            atom.symbols.iter().map(|&s| program.symbols[s].address).collect();
        for pointer in &atom.pointers {
            let address = atom.address + pointer.offset;
            let table = match program.tables.contains_key(&address) {
                true => Some(address),
                false if named.contains(&address) => None,
                false => open.filter(|&(_, next)| next == address).map(|(table, _)| table),
            };
            open = None;
            if let (Some(table), Operand::Address(Target::Label(label), 0)) = (table, pointer.plus)
            {
                program.tables.entry(table).or_default().push(label);
                open = Some((table, address + pointer.bytes));
            }
        }
    }
    program.tables.retain(|_, labels| !labels.is_empty());
    program.tabled = program.tables.values().flatten().copied().collect();
}
