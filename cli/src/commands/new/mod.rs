//! `hyperstep new`: a project to start from.

mod origin;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use hyperstep_linker::Toolchain;

use crate::terminal::note;
use origin::{Origin, quoted};

/// Pairs of a file's path and its template. Templates end in `.in`, since `cargo package` would
/// drop a folder that held a `Cargo.toml`.
macro_rules! templates {
    ($folder:literal: $($path:literal),*) => {
        &[$(($path, include_str!(concat!("../../../templates/", $folder, "/", $path, ".in")))),*]
    };
}

const PROJECT: &[(&str, &str)] = templates!("project":
    "Cargo.toml", "build.rs", "src/lib.rs", "src/main.rs", "tests/chip.rs",
    "kernel/Cargo.toml", "kernel/src/main.rs", "shared/Cargo.toml", "shared/src/lib.rs"
);
const KERNEL_ONLY: &[(&str, &str)] =
    templates!("kernel-only": "Cargo.toml", "build.rs", "src/main.rs", "config.toml");

/// Write a new project: a host program, a kernel, the types they share, and a test
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hyperstep new my-project && cd my-project && cargo run")]
pub struct Args {
    /// The project's folder. It may exist; no file in it is ever overwritten
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Write only a kernel crate, with `hyperstep run` as Cargo's runner
    #[arg(long)]
    kernel: bool,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let folder = &args.folder;
    let absolute = folder.canonicalize().or_else(|_| std::path::absolute(folder))?;
    let name = package_name(&absolute.file_name().unwrap_or_default().to_string_lossy());
    let origin = Origin::find();
    let (build, target) = if args.kernel { stand_ins()? } else { Default::default() };
    let values = [
        ("crate", name.replace('-', "_")),
        ("name", name),
        ("host", origin.dependency("host")),
        ("kernel", origin.dependency("kernel")),
        ("linker", origin.dependency("linker")),
        ("patches", origin.patches()),
        ("build", build),
        ("target", target),
    ];

    let templates = if args.kernel { KERNEL_ONLY } else { PROJECT };
    let mut files: Vec<_> = (templates.iter())
        .map(|&(path, text)| {
            let path = if path == "config.toml" { ".cargo/config.toml" } else { path };
            (folder.join(path), fill(text, &values))
        })
        .collect();
    let exists = |path: &Path| path.symlink_metadata().is_ok();
    if let Some((path, _)) = files.iter().find(|(path, _)| exists(path)) {
        bail!("{} exists already, so nothing was written; choose another folder", path.display());
    }
    files.extend(
        [(folder.join(".gitignore"), "/target\n".into())].into_iter().filter(|f| !exists(&f.0)),
    );
    write_all_or_none(&files)?;
    note!("Wrote {}. In that folder, try `cargo run`.", folder.display());
    Ok(ExitCode::SUCCESS)
}

/// Replaces each `{{key}}`, in one pass so that values stay as they are.
fn fill(template: &str, values: &[(&str, String)]) -> String {
    let mut pieces = template.split("{{");
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (key, rest) = piece.split_once("}}").expect("templates close their braces");
        let (_, value) =
            values.iter().find(|(name, _)| *name == key).expect("templates use known keys");
        text.extend([value, rest]);
    }
    text
}

fn write_all_or_none(files: &[(PathBuf, String)]) -> Result<()> {
    let mut written = Vec::new();
    let result = files.iter().try_for_each(|(path, text)| {
        let mut write = || -> io::Result<()> {
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            let mut file = File::create_new(path)?;
            written.push(path);
            file.write_all(text.as_bytes())
        };
        write().with_context(|| format!("cannot write {}", path.display()))
    });
    if result.is_err() {
        written.into_iter().for_each(|path| drop(fs::remove_file(path)));
    }
    result
}

/// The lines that Cargo's `[build]` and `[target]` tables need where the target is not installed.
fn stand_ins() -> Result<(String, String)> {
    let Some([rustc, sysroot, linker]) = Toolchain::find()?.stand_ins()? else {
        return Ok(Default::default());
    };
    let why = "# Only for this machine, which lacks the target; drop it after `rustup target add`.";
    Ok((
        format!("{why}\nrustc = {}\n", quoted(rustc)),
        format!(
            "{why}\nlinker = {}\nrustflags = [\"--sysroot\", {}]\n",
            quoted(linker),
            quoted(sysroot)
        ),
    ))
}

/// A name that Cargo and Rust accept, close to the folder's.
fn package_name(folder: &str) -> String {
    // Rust's keywords, Cargo's own folders, and crates that the project's code names.
    const TAKEN: &str = "abstract as async await become box break const continue crate do dyn else \
        enum extern false final fn for gen if impl in let loop macro match mod move mut override \
        priv pub ref return self static struct super trait true try type typeof unsafe unsized use \
        virtual where while yield build deps examples incremental alloc core std test proc-macro \
        anyhow bytemuck chip shared";
    let words = folder.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let name = words.collect::<Vec<_>>().join("-").to_ascii_lowercase();
    let usable = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && !name.starts_with("hyperstep")
        && !TAKEN.split(' ').any(|taken| taken == name);
    match name.as_str() {
        "" => "project".into(),
        _ if usable => name,
        _ => format!("my-{name}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_folder_gives_a_package_name() {
        for (folder, name) in [
            ("My Project", "my-project"),
            ("3d", "my-3d"),
            ("test", "my-test"),
            ("hyperstep", "my-hyperstep"),
            ("\"; rm {{x}}", "rm-x"),
            ("日本", "project"),
        ] {
            assert_eq!(package_name(folder), name);
        }
    }
}
