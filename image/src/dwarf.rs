//! DWARF: reading a compiler's, and writing the line table that GNU tools read.

use std::collections::HashMap;

use gimli::write::{
    Address, AttributeValue, DwarfUnit, EndianVec, LineProgram, LineString, Range, RangeList,
    Sections,
};
use gimli::{EndianSlice, LittleEndian};
use object::read::elf::ElfFile32;
use object::{Object, ObjectSection};

use crate::sources::Sources;
use crate::{Location, Section, SectionKind};

/// Source locations from an ELF file's DWARF. They are a courtesy: damage only leaves them out.
pub(crate) struct Reader<'a> {
    context: addr2line::Context<EndianSlice<'a, LittleEndian>>,
    demangled: HashMap<&'a [u8], String>,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(elf: &'a [u8]) -> Option<Self> {
        let file = ElfFile32::<object::LittleEndian>::parse(elf).ok()?;
        file.section_by_name(".debug_info")?;
        let dwarf = gimli::Dwarf::load(|id| {
            let data = file.section_by_name(id.name()).map_or(Ok(&[][..]), |s| s.data());
            data.map(|data| EndianSlice::new(data, LittleEndian))
        });
        let context = addr2line::Context::from_dwarf(dwarf.ok()?).ok()?;
        Some(Self { context, demangled: HashMap::new() })
    }

    /// The locations of an address, innermost first.
    pub(crate) fn locate(&mut self, address: u32) -> Vec<Location> {
        let mut locations = Vec::new();
        let Ok(mut frames) = self.context.find_frames(address.into()).skip_all_loads() else {
            return locations;
        };
        while let Ok(Some(frame)) = frames.next() {
            let function = frame.function.map(|function| {
                let name = function.name;
                let demangle = || crate::demangle(&name.to_string_lossy());
                self.demangled.entry(name.slice()).or_insert_with(demangle).clone()
            });
            let (file, line) = frame.location.map_or((None, None), |at| (at.file, at.line));
            let (function, file) = (function.unwrap_or_default(), file.unwrap_or_default());
            locations.push(Location::new(function, file.into(), line.unwrap_or(0)));
        }
        locations
    }
}

/// The named sections of one compilation unit that holds a line table for all code.
pub(crate) fn line_table(
    sources: &Sources,
    sections: &[Section],
) -> gimli::write::Result<Vec<(String, Vec<u8>)>> {
    let encoding = gimli::Encoding { format: gimli::Format::Dwarf32, version: 4, address_size: 4 };
    let text = |text: &str| LineString::String(text.replace('\0', "").into_bytes());
    let mut program =
        LineProgram::new(encoding, Default::default(), text("."), None, text("image"), None);
    let mut files = HashMap::new();
    let mut ranges = Vec::new();
    for section in sections.iter().filter(|s| s.kind == SectionKind::Code && s.size > 0) {
        let begin = Address::Constant(section.address.into());
        program.begin_sequence(Some(begin));
        for (address, file, line) in sources.lines() {
            let offset = address.wrapping_sub(section.address);
            if address < section.address || offset >= section.size {
                continue;
            }
            let file = if file.is_empty() { "??" } else { file };
            let directory = program.default_directory();
            let id =
                *files.entry(file).or_insert_with(|| program.add_file(text(file), directory, None));
            let row = program.row();
            (row.address_offset, row.file, row.line) = (offset.into(), id, line.into());
            program.generate_row();
        }
        program.end_sequence(section.size.into());
        ranges.push(Range::StartLength { begin, length: section.size.into() });
    }
    if files.is_empty() {
        return Ok(Vec::new());
    }

    let mut dwarf = DwarfUnit::new(encoding);
    dwarf.unit.line_program = program;
    let ranges = dwarf.unit.ranges.add(RangeList(ranges));
    let root = dwarf.unit.get_mut(dwarf.unit.root());
    root.set(gimli::DW_AT_name, AttributeValue::String(b"image".to_vec()));
    root.set(gimli::DW_AT_low_pc, AttributeValue::Address(Address::Constant(0)));
    root.set(gimli::DW_AT_ranges, AttributeValue::RangeListRef(ranges));
    let mut written = Sections::new(EndianVec::new(LittleEndian));
    dwarf.write(&mut written)?;
    let mut named = Vec::new();
    written.for_each(|id, data| {
        if !data.slice().is_empty() {
            named.push((id.name().to_owned(), data.slice().to_vec()));
        }
        gimli::write::Result::Ok(())
    })?;
    Ok(named)
}
