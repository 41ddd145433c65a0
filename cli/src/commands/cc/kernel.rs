//! Kernels: a C compiler for RISC-V, the runtime as a static library, lld and the translator.

use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail};
use hyperstep_c_kernel::{HEADERS, SUPPORT};
use hyperstep_formats::output;
use hyperstep_image::RUNTIME_PATH;
use hyperstep_linker::{CCompiler, Toolchain};

use super::arguments::{Argument, Arguments};
use super::{Args, cxx, execute, runtime, unpack};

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
const FINAL_FLAGS: [&str; 1] = ["-fno-lto"];

pub fn compile(arguments: &Arguments, args: &Args) -> Result<()> {
    let (compiler, headers) = (CCompiler::find()?, unpack("include", HEADERS)?);
    let compiler = || {
        let mut command = compiler.command();
        command.args(FLAGS).arg("-I").arg(&headers);
        command
    };
    let rust: Vec<_> = arguments.files().filter(|file| has_extension(file, "rs")).collect();
    if !arguments.links() {
        if let Some(file) = rust.first() {
            bail!("{} is compiled with the runtime; name it when you link", file.display());
        }
        let mut command = compiler();
        if arguments.has_cxx() {
            command.args(cxx::flags(compiler())?);
        }
        return execute(
            command.args(arguments.words()).args(FINAL_FLAGS).args(arguments.output_words()),
            "compiling",
        );
    }

    let scratch = tempfile::tempdir().context("cannot create a temporary folder")?;
    let scratch = scratch.path();
    let inputs = linker_inputs(arguments, compiler, scratch)?;

    let support = unpack("support", SUPPORT)?;
    let [glue, runtime, program] =
        ["hyperstep-libc.o", "libhyperstep.a", "kernel.rv32"].map(|name| scratch.join(name));
    let mut command = compiler();
    command.arg(format!("-ffile-prefix-map={}={RUNTIME_PATH}c", support.display()));
    command.args(["-Os", "-fno-builtin", "-c", "-o"]).arg(&glue).arg(support.join("libc.c"));
    execute(&mut command, "compiling the C runtime")?;

    let (usual, folders) = (Toolchain::find()?.linker(scratch)?, library_folders(compiler())?);
    let linker = || {
        // The first script to name a section places it, so ours go between `-flavor gnu` and the rest.
        let mut linker = Command::new(usual.get_program());
        linker.args(usual.get_args().take(2));
        for script in args.local_math.then_some("local-math.x").into_iter().chain(["place.x"]) {
            linker.arg("-T").arg(support.join(script));
        }
        linker.args(usual.get_args().skip(2)).args(&inputs).arg(&glue).args(&folders);
        linker.args(["-lc", "-lgcc", "-o"]).arg(&program);
        linker
    };
    // Without its Rust files, a link cannot tell which of a kernel's C code runs.
    let called = rust.is_empty().then(|| undefined_symbols(linker())).transpose()?;
    fs::write(&runtime, runtime::library(&rust, called.as_deref(), args.strict)?)?;
    execute(linker().arg(runtime), "linking")?;

    let path = arguments.output.clone().unwrap_or("a.out".into());
    let image = hyperstep_linker::link(&fs::read(program)?, &args.options());
    Ok(output::write(&path, image.with_context(|| path.display().to_string())?)?)
}

fn has_extension(file: &Path, extension: &str) -> bool {
    file.extension() == Some(extension.as_ref())
}

/// Compiles the sources. Returns their objects among the other files and flags for the linker.
fn linker_inputs(
    arguments: &Arguments,
    compiler: impl Fn() -> Command,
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
                let mut command = compiler();
                if arguments.is_cxx(source) {
                    command.args(cxx::flags(compiler())?);
                }
                for argument in &arguments.list {
                    if let Argument::Compiler(words) = argument {
                        command.args(words);
                    }
                }
                command.args(FINAL_FLAGS).args(["-c", "-o"]).arg(&object).arg(source);
                execute(&mut command, &format!("compiling {}", source.display()))?;
                inputs.push(object.into());
            }
            // picolibc's mathematics is in libc.a. Debian's libm.a is an empty 64-bit one, which lld refuses.
            Argument::Linker(words) if words == &["-lm"] || words == &["-l", "m"] => {}
            // `cxx.c` takes its place.
            Argument::Linker(words) if words == &["-lstdc++"] => {}
            Argument::Linker(words) => {
                match words[0].to_str().and_then(|word| word.strip_prefix("-Wl,")) {
                    Some(list) => inputs.extend(list.split(',').map(OsString::from)),
                    None => inputs.extend(words.iter().filter(|&word| word != "-Xlinker").cloned()),
                }
            }
            Argument::Compiler(_) => {}
        }
    }
    Ok(inputs)
}

/// The `-L` flags that the compiler would give its own linker.
fn library_folders(mut compiler: Command) -> Result<Vec<String>> {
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
