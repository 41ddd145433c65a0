//! `hyperstep disasm`: an image's instructions, with their source lines.

use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use hyperstep_image::{Image, Location, SectionKind, Symbol};
use hyperstep_isa::Instruction;

use crate::images;

/// No source file is larger, and an image may name any file.
const MOST_SOURCE_BYTES: u64 = 8 << 20;

/// Show an image's instructions with their source lines
///
/// The second unit's instructions appear under their float names. They are integer instructions
/// after the code has switched the arithmetic mode by `movts config`.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hyperstep disasm kernel.elf main")]
pub struct Args {
    /// The image
    #[arg(value_name = "K.elf")]
    image: PathBuf,
    /// A function's name or a part of it; code that was inlined from it counts too [default: all]
    function: Option<String>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let image = images::read(&args.image)?;
    let all: Vec<_> = instructions(&image).collect();
    let chosen = match &args.function {
        Some(name) => choose(&image, &all, name),
        None => all.iter().collect(),
    };
    ensure!(
        !chosen.is_empty(),
        "{} has no {}; `hyperstep size` lists its largest functions",
        args.image.display(),
        args.function.map_or("code".into(), |name| format!("function named `{name}`"))
    );

    let mut listing = Listing { out: BufWriter::new(io::stdout().lock()), files: HashMap::new() };
    let (mut function, mut location) = (None, None);
    for line in chosen {
        if line.function != function {
            (function, location) = (line.function, None);
            let name = function.map_or("(no function)".into(), Symbol::demangled);
            writeln!(listing.out, "\n{name}:")?;
        }
        let here = image.locate(line.address).into_iter().next().filter(|at| at.line != 0);
        if let Some(here) = here.filter(|here| Some(here) != location.as_ref()) {
            listing.source(&here)?;
            location = Some(here);
        }
        listing.instruction(line)?;
    }
    listing.out.flush()?;
    Ok(ExitCode::SUCCESS)
}

struct Line<'a> {
    address: u32,
    bytes: &'a [u8],
    instruction: Option<Instruction>,
    function: Option<&'a Symbol>,
}

fn instructions(image: &Image) -> impl Iterator<Item = Line<'_>> {
    let code = image.sections().iter().filter(|section| section.kind == SectionKind::Code);
    code.flat_map(move |section| {
        let (mut address, mut rest) = (section.address, &section.bytes[..]);
        std::iter::from_fn(move || {
            let decoded = Instruction::decode_bytes(rest);
            let length = decoded.map_or(2, |(_, width)| width.bytes());
            let bytes = rest.split_off(..length as usize)?;
            let instruction = decoded.map(|(instruction, _)| instruction);
            let line = Line { address, bytes, instruction, function: image.function_at(address) };
            address = address.wrapping_add(length);
            Some(line)
        })
    })
}

/// The lines of the functions with exactly this name, or else of those whose name contains it.
fn choose<'a>(image: &Image, lines: &'a [Line<'a>], name: &str) -> Vec<&'a Line<'a>> {
    let matching = |matches: &dyn Fn(&str) -> bool| -> Vec<_> {
        let belongs = |line: &&Line| {
            line.function.is_some_and(|symbol| matches(&symbol.demangled()))
                || image.locate(line.address).iter().any(|at| matches(&at.function))
        };
        lines.iter().filter(belongs).collect()
    };
    let last_part = format!("::{name}");
    let exact = matching(&|function| function == name || function.ends_with(&last_part));
    if exact.is_empty() { matching(&|function| function.contains(name)) } else { exact }
}

struct Listing<W> {
    out: W,
    files: HashMap<String, Vec<String>>,
}

impl<W: Write> Listing<W> {
    fn source(&mut self, at: &Location) -> io::Result<()> {
        let lines =
            self.files.entry(at.file.clone()).or_insert_with(|| read_lines(at.file.as_ref()));
        let text = lines.get(at.line as usize - 1).map_or("", |line| line.trim());
        writeln!(self.out, "; {}", format!("{}:{}  {text}", at.file, at.line).trim_end())
    }

    fn instruction(&mut self, line: &Line) -> io::Result<()> {
        let word: String = line.bytes.iter().rev().map(|byte| format!("{byte:02x}")).collect();
        let text = line.instruction.map_or("(illegal)".into(), |i| i.at(line.address).to_string());
        writeln!(self.out, "{:8x}:  {word:>8}  {text}", line.address)
    }
}

fn read_lines(path: &Path) -> Vec<String> {
    let is_source = path.metadata().is_ok_and(|m| m.is_file() && m.len() <= MOST_SOURCE_BYTES);
    let text = is_source.then(|| std::fs::read_to_string(path).ok()).flatten().unwrap_or_default();
    text.lines().map(String::from).collect()
}
