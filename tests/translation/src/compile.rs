//! Builds test programs with GNU tools.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use crate::file;

/// What surrounds a program.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Runtime {
    /// GCC's own linker script and no C library. The program is `uint32_t program(void)`.
    Bare,
    /// A `main` in local memory, and picolibc in DRAM. Add `runtime/hosted.c` or its object.
    Hosted,
    /// The same with everything but the stack in DRAM.
    HostedInDram,
}

/// Runs a tool, and returns what it printed.
pub fn succeed(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output =
        command.output().with_context(|| format!("cannot start {name}; `./x test` installs it"))?;
    ensure!(output.status.success(), "{name} failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// GCC for RISC-V, set up to make programs that the translator reads.
pub fn compiler(runtime: Runtime) -> Command {
    let mut gcc = Command::new("riscv64-unknown-elf-gcc");
    gcc.args(["-march=rv32imafc", "-mabi=ilp32f", "-mno-relax", "-Wl,--emit-relocs,--no-relax"]);
    let script = match runtime {
        Runtime::Bare => {
            gcc.args(["-nostdlib", "-ffreestanding"]).arg(file("runtime/start-rv32.s"));
            return gcc;
        }
        Runtime::Hosted => "runtime/hosted.ld",
        Runtime::HostedInDram => "runtime/hosted-dram.ld",
    };
    gcc.args(["--specs=picolibc.specs", "-nostartfiles", "-T"]).arg(file(script));
    gcc
}

/// Builds `sources` into the RISC-V program `output`.
pub fn compile(runtime: Runtime, sources: &[&Path], flags: &[&str], output: &Path) -> Result<()> {
    let library = if runtime == Runtime::Bare { "-lgcc" } else { "-lm" };
    succeed(compiler(runtime).args(flags).args(sources).args([library, "-o"]).arg(output)).map(drop)
}

/// One of the `epiphany-elf` tools, if `HYPERSTEP_EPIPHANY_GNU` names their prefix.
pub fn epiphany_tool(name: &str) -> Option<Command> {
    let prefix = PathBuf::from(env::var_os("HYPERSTEP_EPIPHANY_GNU")?);
    Some(Command::new(prefix.join(format!("bin/epiphany-elf-{name}"))))
}

/// The sources of the programs on which we compare ourselves with `epiphany-elf-gcc`.
pub fn benchmarks() -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(file("programs/benchmarks"))?.map(|entry| Ok(entry?.path()));
    let mut sources = entries.collect::<Result<Vec<_>>>()?;
    sources.retain(|path| path.extension() == Some("c".as_ref()));
    sources.sort();
    Ok(sources)
}
