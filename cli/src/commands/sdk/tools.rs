//! The programs that build scripts call, by the vendor's names.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, ExitCode};
use std::{env, fs};

use anyhow::{Context, Result};
use hyperstep_image::Image;

use super::objcopy;
use crate::commands::cc::vendor::gnu::{self, Gnu};
use crate::commands::cc::vendor::objects;
use crate::commands::cc::{self, arguments, host};
use crate::terminal::note;

pub const KERNEL_PREFIXES: [&str; 2] = ["e-", "epiphany-elf-"];
pub const KERNEL_TOOLS: [&str; 15] = [
    "gcc",
    "g++",
    "as",
    "ld",
    "ar",
    "ranlib",
    "objcopy",
    "objdump",
    "nm",
    "size",
    "readelf",
    "strings",
    "strip",
    "addr2line",
    "run",
];
pub const HOST_PREFIXES: [&str; 2] = ["arm-linux-gnueabihf-", "a-"];
pub const HOST_TOOLS: [&str; 5] = ["gcc", "g++", "ar", "ranlib", "strip"];

/// The tools that read any ELF file, so that this machine's own will do.
const GENERIC: [&str; 7] = ["ar", "ranlib", "nm", "size", "readelf", "strings", "addr2line"];
/// How the flags start that only a compiler for ARM knows.
const ARM_FLAGS: [&str; 7] =
    ["-march=arm", "-mcpu=cortex", "-mtune=cortex", "-mfpu=", "-mfloat-abi=", "-marm", "-mthumb"];

pub fn run(name: &str, words: Vec<OsString>, host_target: Option<String>) -> Result<ExitCode> {
    let path = env::join_paths(gnu::real_path())?;
    // SAFETY: no other thread has started. Without this, a tool could find its own wrapper.
    unsafe { env::set_var("PATH", path) };
    match name {
        "gcc" | "g++" => cc::e_gcc(words)?,
        "host-gcc" | "host-g++" => host_compiler(&name["host-".len()..], words, host_target)?,
        "ld" => return linker(words),
        "run" => return pass_on(Command::new(env::current_exe()?).arg("sim").args(words)),
        "objcopy" if objcopy::make_s_records(&words)? => {}
        "objdump" if gnu::find_tool(name).is_none() => return disassemble(&words),
        _ => {
            let program = match name.strip_prefix("host-") {
                Some(own) => own.into(),
                None if GENERIC.contains(&name) => gnu::find_tool(name).unwrap_or(name.into()),
                None => gnu::require_tool(name, &format!("this use of e-{name} is not built in"))?,
            };
            return pass_on(Command::new(program).args(words));
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn pass_on(command: &mut Command) -> Result<ExitCode> {
    let status = command
        .status()
        .with_context(|| format!("cannot start {}", command.get_program().display()))?;
    Ok(status.code().map_or(ExitCode::FAILURE, |code| ExitCode::from(code as u8)))
}

/// Scripts ask for a compiler for the board's ARM, and get one for the machine that will run the host.
fn host_compiler(usual: &str, mut words: Vec<OsString>, target: Option<String>) -> Result<()> {
    if target.is_none() && !cfg!(target_arch = "arm") {
        words.retain(|word| !ARM_FLAGS.iter().any(|flag| word.to_string_lossy().starts_with(flag)));
        words.insert(0, "-funsigned-char".into());
    }
    host::compile(&arguments::parse(&words)?, &host::Compiler::find(target, usual))
}

/// GNU's linker, given the Epiphany's half of each object.
fn linker(words: Vec<OsString>) -> Result<ExitCode> {
    let mut linker = Command::new(gnu::require_tool("ld", "the script calls e-ld")?);
    let scratch = tempfile::tempdir().context("cannot create a temporary folder")?;
    let mut is_output = false;
    for (index, word) in words.iter().enumerate() {
        let is_ours = |bytes: Vec<u8>| {
            !objects::is_native(&bytes)
                && objects::members(&bytes)
                    .into_iter()
                    .any(|member| objects::native(member).is_some())
        };
        if !std::mem::replace(&mut is_output, word == "-o") && fs::read(word).is_ok_and(is_ours) {
            let copy = scratch.path().join(format!(
                "{index}-{}",
                Path::new(word).file_name().unwrap_or_default().display()
            ));
            gnu::copy_native(word.as_ref(), &copy)?;
            linker.arg(copy);
        } else {
            linker.arg(word);
        }
    }
    if let Some(gnu) = Gnu::find() {
        linker.arg("-L").arg(gnu.e_lib()?);
    }
    pass_on(&mut linker)
}

/// Scripts that keep a listing should not fail for want of GNU's tool.
fn disassemble(words: &[OsString]) -> Result<ExitCode> {
    let Some(image) =
        words.iter().find(|word| fs::read(word).is_ok_and(|bytes| Image::parse(&bytes).is_ok()))
    else {
        let objdump = gnu::require_tool("objdump", "e-objdump was given no linked image")?;
        return pass_on(Command::new(objdump).args(words));
    };
    note!(
        "warning: epiphany-elf-objdump is not installed, so this is the listing of `hyperstep disasm`"
    );
    pass_on(Command::new(env::current_exe()?).arg("disasm").arg(image))
}
