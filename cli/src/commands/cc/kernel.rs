//! Kernels: a C compiler for RISC-V, the runtime as a static library, lld and the translator.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail};
use hyperstep_c_kernel::{HEADERS, SUPPORT};
use hyperstep_c_sdk::KERNEL_HEADERS;
use hyperstep_formats::output;
use hyperstep_image::RUNTIME_PATH;
use hyperstep_linker::{CCompiler, Toolchain};

use super::arguments::{Argument, Arguments, for_linker};
use super::{Flags, cxx, execute, runtime, unpack, vendor};

/// These come before the user's flags, which can undo them.
const FLAGS: [&str; 5] = [
    "-D__epiphany__",
    "-D__hyperstep__",
    // The default of the compilers that these programs were written for.
    "-fcommon",
    // picolibc's mathematics never sets errno, so `sqrtf` need not call it.
    "-fno-math-errno",
    // A tail call would take the line of a failing call off the stack.
    "-fno-optimize-sibling-calls",
];

/// These come after. lld cannot read GCC's intermediate form.
fn final_flags() -> &'static [&'static str] {
    if hyperstep_linker::debug_is_requested() { &["-fno-lto", "-O0", "-g"] } else { &["-fno-lto"] }
}

/// The compiler for RISC-V, with our headers.
pub struct Compiler {
    found: CCompiler,
    headers: PathBuf,
    own_flags: &'static [&'static str],
}

/// A folder with the headers for kernels.
pub fn headers() -> Result<PathBuf> {
    unpack("include", &[HEADERS, KERNEL_HEADERS].concat())
}

impl Compiler {
    pub fn find(own_flags: &'static [&'static str]) -> Result<Self> {
        Ok(Self { found: CCompiler::find()?, headers: headers()?, own_flags })
    }

    pub fn command(&self) -> Command {
        let mut command = self.found.command();
        command.args(FLAGS).args(self.own_flags).arg("-I").arg(&self.headers);
        command
    }

    /// The command for one of the user's sources, less what it is to make.
    pub fn for_source(&self, source: &Path, arguments: &Arguments) -> Result<Command> {
        let mut command = self.command();
        if arguments.is_cxx(source) {
            command.args(cxx::flags(self.command())?);
        }
        command.args(arguments.for_old_c());
        command.args(arguments.compiler_words()).args(final_flags()).arg(source);
        Ok(command)
    }
}

/// The scripts that keep the C library in DRAM, or its mathematics local.
pub fn library_scripts(flags: &Flags) -> Result<Vec<PathBuf>> {
    let (support, names) =
        (unpack("support", SUPPORT)?, flags.local_math.then_some("local-math.x"));
    Ok(names.into_iter().chain(["place.x"]).map(|name| support.join(name)).collect())
}

/// The `usual` linker with more scripts. The first script to name a section places it, so these go
/// between `-flavor gnu` and the rest.
pub fn linker_with(usual: &Command, scripts: &[PathBuf]) -> Command {
    let mut linker = Command::new(usual.get_program());
    linker.args(usual.get_args().take(2));
    for script in scripts {
        linker.arg("-T").arg(script);
    }
    linker.args(usual.get_args().skip(2));
    linker
}

pub fn compile(arguments: &Arguments, flags: &Flags) -> Result<()> {
    let found = Compiler::find(&[])?;
    let compiler = || found.command();
    let rust: Vec<_> = arguments.files().filter(|file| has_extension(file, "rs")).collect();
    if !arguments.links() {
        if let Some(file) = rust.first() {
            bail!("{} is compiled with the runtime; name it when you link", file.display());
        }
        let mut command = compiler();
        command.args(arguments.for_old_c());
        if arguments.has_cxx() {
            command.args(cxx::flags(compiler())?);
        }
        return execute(
            command.args(arguments.words()).args(final_flags()).args(arguments.output_words()),
            "compiling",
        );
    }

    let scratch = tempfile::tempdir().context("cannot create a temporary folder")?;
    let scratch = scratch.path();
    let inputs = linker_inputs(arguments, &found, scratch)?;

    let support = unpack("support", SUPPORT)?;
    let [glue, runtime, program] =
        ["hyperstep-libc.o", "libhyperstep.a", "kernel.rv32"].map(|name| scratch.join(name));
    let mut command = compiler();
    command.arg(format!("-ffile-prefix-map={}={RUNTIME_PATH}c", support.display()));
    command.args(["-Os", "-fno-builtin", "-c", "-o"]).arg(&glue).arg(support.join("libc.c"));
    execute(&mut command, "compiling the C runtime")?;

    let (usual, folders) = (Toolchain::find()?.linker(scratch)?, library_folders(compiler())?);
    let scripts = library_scripts(flags)?;
    let linker = || {
        let mut linker = linker_with(&usual, &scripts);
        linker.args(&inputs).arg(&glue).args(&folders);
        linker.args(["-lc", "-lgcc", "-o"]).arg(&program);
        linker
    };
    // Without its Rust files, a link cannot tell which of a kernel's C code runs.
    let called = rust.is_empty().then(|| undefined_symbols(linker())).transpose()?;
    if let Some(name) = called.iter().flatten().find(|name| vendor::is_in_e_lib(name)) {
        if called.iter().flatten().any(|name| name.starts_with("bsp_")) {
            bail!(
                "{name} belongs to e-lib, which cannot be mixed with Epiphany BSP; docs/c.md says why"
            );
        }
        return vendor::compile(arguments, flags);
    }
    fs::write(&runtime, runtime::library(&rust, called.as_deref(), flags.strict)?)?;
    execute(linker().arg(runtime), "linking")?;

    let path = arguments.output.clone().unwrap_or("a.out".into());
    let image = hyperstep_linker::link(&fs::read(program)?, &flags.translation.options());
    Ok(output::write(&path, image.with_context(|| path.display().to_string())?)?)
}

pub fn has_extension(file: &Path, extension: &str) -> bool {
    file.extension() == Some(extension.as_ref())
}

/// Compiles the sources. Returns their objects among the other files and flags for the linker.
fn linker_inputs(
    arguments: &Arguments,
    compiler: &Compiler,
    scratch: &Path,
) -> Result<Vec<OsString>> {
    let mut inputs = Vec::new();
    for argument in &arguments.list {
        match argument {
            Argument::File(file) if has_extension(file, "rs") => {}
            Argument::File(file) if has_extension(file, "o") || has_extension(file, "a") => {
                inputs.push(file.into())
            }
            Argument::File(source) => {
                let stem = source.file_stem().unwrap_or_default().display();
                let object = scratch.join(format!("{}-{stem}.o", inputs.len()));
                let mut command = compiler.for_source(source, arguments)?;
                command.args(["-c", "-o"]).arg(&object);
                execute(&mut command, &format!("compiling {}", source.display()))?;
                inputs.push(object.into());
            }
            Argument::Linker(words) if is_built_in(words) => {}
            Argument::Linker(words) => inputs.extend(for_linker(words)),
            Argument::Compiler(_) | Argument::Old(_) => {}
        }
    }
    Ok(inputs)
}

/// picolibc's mathematics is in libc.a: Debian's libm.a is an empty 64-bit one, which lld refuses.
/// `cxx.c` takes the place of libstdc++.
pub fn is_built_in(words: &[OsString]) -> bool {
    ["-lm", "-lstdc++"].iter().any(|library| words.join(std::ffi::OsStr::new("")) == *library)
}

/// The `-L` flags that the compiler would give its own linker.
pub fn library_folders(mut compiler: Command) -> Result<Vec<String>> {
    let plan =
        compiler.args(["-###", "-lc"]).output().context("cannot start the C compiler")?.stderr;
    let plan = String::from_utf8_lossy(&plan);
    // A word with a space in it stands in quotes.
    let words = plan.split('"').enumerate().flat_map(|(index, part)| match index % 2 {
        0 => part.split_whitespace().collect(),
        _ => vec![part],
    });
    Ok(words.filter(|word| word.starts_with("-L")).map(String::from).collect())
}

/// What a link without the runtime misses. Any other complaint comes again in the real link.
fn undefined_symbols(mut linker: Command) -> Result<Vec<String>> {
    let result = linker
        .args(["--entry=main", "--error-limit=0", "--no-demangle"])
        .output()
        .context("cannot start lld")?;
    let complaints = String::from_utf8_lossy(&result.stderr);
    Ok(complaints
        .lines()
        .filter_map(|line| Some(line.split_once("undefined symbol: ")?.1.into()))
        .collect())
}
