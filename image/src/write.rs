//! Writes the ELF file.

use object::write::elf::{FileHeader, ProgramHeader, SectionHeader, Sym, Writer};
use object::{Endianness, elf};

use crate::sources::Sources;
use crate::{Contents, Error, Section, SectionKind, SymbolKind, dwarf};

/// Makes the ELF file for a laid-out program. The chip always starts at address 0, so that is its entry.
pub fn write(contents: &Contents) -> Result<Vec<u8>, Error> {
    assemble(contents).map_err(|error| Error::Unwritable(error.to_string()))
}

type Failure = Box<dyn std::error::Error>;

/// The sections that are not loaded.
fn notes(contents: &Contents) -> Result<Vec<(String, Vec<u8>)>, Failure> {
    let sources = Sources::collect(contents.source, &contents.origins);
    let mut functions: Vec<_> = contents.functions.iter().collect();
    functions.sort_by_key(|function| function.address);
    let mut notes = vec![
        (crate::VERSION_SECTION.into(), crate::FORMAT_VERSION.to_le_bytes().to_vec()),
        (crate::FUNCTIONS_SECTION.into(), serde_json::to_vec(&functions)?),
        (crate::SOURCES_SECTION.into(), serde_json::to_vec(&sources)?),
    ];
    notes.extend(dwarf::line_table(&sources, &contents.sections)?);
    notes.extend(contents.notes.iter().cloned());
    Ok(notes)
}

/// The flags of a section's header and of its segment.
fn flags(section: &Section) -> (u32, u32) {
    match section.kind {
        SectionKind::Code => (elf::SHF_ALLOC | elf::SHF_EXECINSTR, elf::PF_R | elf::PF_X),
        SectionKind::Constants => (elf::SHF_ALLOC, elf::PF_R),
        SectionKind::Data | SectionKind::Zeroed => {
            (elf::SHF_ALLOC | elf::SHF_WRITE, elf::PF_R | elf::PF_W)
        }
    }
}

fn assemble(contents: &Contents) -> Result<Vec<u8>, Failure> {
    let notes = notes(contents)?;
    let mut sections: Vec<_> = contents.sections.iter().filter(|s| s.size > 0).collect();
    sections.sort_by_key(|section| section.address);
    let bodies: Vec<(&str, &[u8])> = (sections.iter().map(|s| (&*s.name, &*s.bytes)))
        .chain(notes.iter().map(|(name, bytes)| (&**name, &**bytes)))
        .collect();

    let mut file = Vec::new();
    let mut writer = Writer::new(Endianness::Little, false, &mut file);
    writer.reserve_file_header();
    writer.reserve_program_headers(sections.len() as u32);
    writer.reserve_null_section_index();
    let places: Vec<_> = (bodies.iter())
        .map(|(name, bytes)| {
            let name = writer.add_section_name(name.as_bytes());
            (writer.reserve_section_index(), name, writer.reserve(bytes.len(), 1))
        })
        .collect();
    writer.reserve_null_symbol_index();
    let mut symbols = Vec::new();
    for symbol in &contents.symbols {
        let kind = match symbol.kind {
            SymbolKind::Function => elf::STT_FUNC,
            SymbolKind::Object => elf::STT_OBJECT,
            SymbolKind::Absolute => elf::STT_NOTYPE,
        };
        let section = (sections.iter())
            .position(|s| symbol.address.wrapping_sub(s.address) < s.size)
            .filter(|_| symbol.kind != SymbolKind::Absolute)
            .map(|index| places[index].0);
        writer.reserve_symbol_index(section);
        symbols.push(Sym {
            name: Some(writer.add_string(symbol.name.as_bytes())),
            section,
            st_info: elf::STB_GLOBAL << 4 | kind,
            st_other: 0,
            st_shndx: elf::SHN_ABS,
            st_value: symbol.address.into(),
            st_size: symbol.size.into(),
        });
    }
    writer.reserve_symtab_section_index();
    writer.reserve_symtab();
    writer.reserve_strtab_section_index();
    writer.reserve_strtab();
    writer.reserve_shstrtab_section_index();
    writer.reserve_shstrtab();
    writer.reserve_section_headers();

    writer.write_file_header(&FileHeader {
        os_abi: 0,
        abi_version: 0,
        e_type: elf::ET_EXEC,
        e_machine: crate::ELF_MACHINE,
        e_entry: 0,
        e_flags: 0,
    })?;
    writer.write_align_program_headers();
    for (section, &(_, _, offset)) in sections.iter().zip(&places) {
        writer.write_program_header(&ProgramHeader {
            p_type: elf::PT_LOAD,
            p_flags: flags(section).1,
            p_offset: offset as u64,
            p_vaddr: section.address.into(),
            p_paddr: section.address.into(),
            p_filesz: section.bytes.len() as u64,
            p_memsz: section.size.into(),
            p_align: 1,
        });
    }
    bodies.iter().for_each(|(_, bytes)| writer.write(bytes));
    writer.write_null_symbol();
    symbols.iter().for_each(|symbol| writer.write_symbol(symbol));
    writer.write_strtab();
    writer.write_shstrtab();

    writer.write_null_section_header();
    for (index, &(_, name, offset)) in places.iter().enumerate() {
        let loaded = sections.get(index);
        let zeroed = loaded.is_some_and(|section| section.kind == SectionKind::Zeroed);
        writer.write_section_header(&SectionHeader {
            name: Some(name),
            sh_type: if zeroed { elf::SHT_NOBITS } else { elf::SHT_PROGBITS },
            sh_flags: loaded.map_or(0, |section| flags(section).0.into()),
            sh_addr: loaded.map_or(0, |section| section.address.into()),
            sh_offset: offset as u64,
            sh_size: loaded.map_or(bodies[index].1.len() as u64, |section| section.size.into()),
            sh_link: 0,
            sh_info: 0,
            sh_addralign: 1,
            sh_entsize: 0,
        });
    }
    writer.write_symtab_section_header(1);
    writer.write_strtab_section_header();
    writer.write_shstrtab_section_header();
    Ok(file)
}
