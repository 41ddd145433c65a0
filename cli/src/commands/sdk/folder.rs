//! Writes the folder, laid out as the vendor's.

use std::env;
use std::ffi::OsStr;
use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use hyperstep_c_sdk::{BUILD_GNU, KERNEL_HEADERS, linker_scripts};
use hyperstep_formats::output;

use super::tools::{HOST_PREFIXES, HOST_TOOLS, KERNEL_PREFIXES, KERNEL_TOOLS};
use crate::commands::cc::host::{self, SYSTEM_LIBRARIES};
use crate::commands::cc::vendor::gnu::WRAPPERS_MARK;

const TOOLS: &str = "tools/e-gnu/bin";
/// This folder comes last in `PATH`, so what the machine has itself is found first.
const LAST_RESORTS: &str = "tools/last-resorts";
const LIBRARY: &str = "tools/host/lib/libhyperstep.a";
const SUPPORT: &str = "tools/host/lib/hyperstep-support.o";

const NO_SUDO: &str = r#"#!/bin/sh
# Run scripts ask for root to reach a board. A machine without sudo can still simulate one.
case ${1:-} in -E | --preserve-env) shift ;; esac
exec env "$@"
"#;

/// Text as one word for a shell.
fn quoted(text: impl AsRef<OsStr>) -> Result<String> {
    let text = text.as_ref();
    let text = text.to_str().with_context(|| format!("{} is not UTF-8", text.display()))?;
    Ok(format!("'{}'", text.replace('\'', r"'\''")))
}

fn put(path: &Path, contents: impl AsRef<[u8]>, mode: u32) -> Result<()> {
    let folder = path.parent().unwrap_or(path);
    fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
    output::write(path, contents)?;
    Ok(fs::set_permissions(path, Permissions::from_mode(mode))?)
}

pub fn write(home: &Path, host_target: Option<String>) -> Result<()> {
    let mark = home.join(TOOLS).join(WRAPPERS_MARK);
    let is_empty = fs::read_dir(home).map_or(true, |mut entries| entries.next().is_none());
    ensure!(is_empty || mark.exists(), "{} holds other files; name a new folder", home.display());
    ensure!(!quoted(home)?.contains(':'), "PATH cannot hold {}, as it has a colon", home.display());
    let chosen_compiler = env::var_os("HYPERSTEP_HOST_CC").filter(|line| !line.is_empty());
    ensure!(
        host_target.is_none() || chosen_compiler.is_some(),
        "--host-target needs a C compiler for that machine; name it in HYPERSTEP_HOST_CC"
    );
    let compiler = host::Compiler::find(host_target.clone(), "cc");
    let library = compiler.library()?;
    let library =
        fs::read(&library).with_context(|| format!("cannot read {}", library.display()))?;

    let file = |name: &str, contents: &[u8]| put(&home.join(name), contents, 0o644);
    put(&mark, "", 0o644)?;
    file(LIBRARY, &library)?;
    compiler.support(&home.join(SUPPORT))?;
    // A linker takes a script in place of a library, so plain `gcc -le-hal` gets all that it needs.
    let all = format!("GROUP(hyperstep-support.o libhyperstep.a {})\n", SYSTEM_LIBRARIES.join(" "));
    file("tools/host/lib/libe-hal.a", all.as_bytes())?;
    file("tools/host/lib/libe-loader.a", b"!<arch>\n")?;
    for (name, text) in host::headers() {
        file(&format!("tools/host/include/{name}"), text.as_bytes())?;
    }
    for (name, text) in KERNEL_HEADERS {
        file(&format!("tools/e-gnu/epiphany-elf/sys-include/{name}"), text.as_bytes())?;
    }
    for (name, text) in linker_scripts() {
        file(&format!("bsps/current/{name}"), text.as_bytes())?;
    }
    for (name, target) in [
        ("tools/host.armv7l", "host"),
        ("tools/host.x86_64", "host"),
        ("bsps/parallella_E16G3_1GB", "current"),
    ] {
        if !home.join(name).exists() {
            symlink(target, home.join(name))?;
        }
    }
    for (name, text) in BUILD_GNU {
        put(&home.join(name), text, 0o755)?;
    }
    put(&home.join(LAST_RESORTS).join("sudo"), NO_SUDO, 0o755)?;

    let mut call = format!("HYPERSTEP_HOST_LIBRARY={} ", quoted(home.join(LIBRARY))?);
    if let Some(line) = chosen_compiler {
        call += &format!("HYPERSTEP_HOST_CC={} ", quoted(line)?);
    }
    call += &format!("exec {} sdk {}", quoted(env::current_exe()?)?, quoted(home)?);
    if let Some(target) = host_target {
        call += &format!(" --host-target={}", quoted(target)?);
    }
    let families =
        [(&KERNEL_PREFIXES[..], &KERNEL_TOOLS[..], ""), (&HOST_PREFIXES, &HOST_TOOLS, "host-")];
    for (prefixes, tools, family) in families {
        for (prefix, tool) in
            prefixes.iter().flat_map(|prefix| tools.iter().map(move |tool| (prefix, tool)))
        {
            let text = format!("#!/bin/sh\n{call} -- {family}{tool} \"$@\"\n");
            put(&home.join(TOOLS).join(format!("{prefix}{tool}")), text, 0o755)?;
        }
    }
    file("setup.sh", setup(home)?.as_bytes())
}

fn setup(home: &Path) -> Result<String> {
    Ok(format!(
        r#"# shellcheck shell=sh
# Written by `hyperstep sdk`. Read it into a shell with: . setup.sh

# A board with an older driver still needs the vendor's own SDK, to reset its chip.
if [ ! -e "${{EPIPHANY_HOME:-}}/{TOOLS}/{WRAPPERS_MARK}" ]; then
    export HYPERSTEP_VENDOR_SDK="${{EPIPHANY_HOME:-/opt/adapteva/esdk}}"
fi
export EPIPHANY_HOME={}
export PATH="$EPIPHANY_HOME/{TOOLS}:$PATH:$EPIPHANY_HOME/{LAST_RESORTS}"
export CROSS_COMPILE={}
"#,
        quoted(home)?,
        HOST_PREFIXES[0]
    ))
}
