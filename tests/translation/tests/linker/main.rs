//! What the translator promises besides right answers: fast code, placement and clear refusals.

mod conventions;
mod optimiser;
mod order;
mod placement;
mod refusals;
mod runtime;

use std::fs;

use hyperstep_check::{Runtime, compile};
use hyperstep_image::Image;
use hyperstep_linker::{Error, Options, link};

/// A bare RISC-V program from C that defines `program`. Each object keeps its own section.
fn build(source: &str, flags: &[&str]) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let (file, program) = (folder.path().join("case.c"), folder.path().join("case"));
    fs::write(&file, source).unwrap();
    let flags = [&["-O2", "-ffunction-sections", "-fdata-sections", "-Wl,--unique=.text.*"], flags]
        .concat();
    compile(Runtime::Bare, &[&file], &flags, &program).unwrap();
    fs::read(program).unwrap()
}

fn translate(source: &str) -> Result<Vec<u8>, Error> {
    link(&build(source, &[]), &Options::default().verify(true))
}

/// What `program` returns in the simulator.
fn result(image: &[u8]) -> u32 {
    let output = hyperstep_check::simulate(image).unwrap().outcome.output;
    u32::from_le_bytes(output.try_into().unwrap())
}

fn address(image: &[u8], name: &str) -> u32 {
    let image = Image::parse(image).unwrap();
    image.symbol(name).unwrap_or_else(|| panic!("the image has no `{name}`")).address
}
