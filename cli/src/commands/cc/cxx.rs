//! C++ in kernels. Debian has no C++ library for this target, so they borrow the host's headers.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use hyperstep_c_kernel::CXX_HEADERS;

use super::unpack;

/// What needs a compiled library is off, unless the user's own flags turn it on again.
const FLAGS: [&str; 3] = ["-fno-exceptions", "-fno-rtti", "-fno-threadsafe-statics"];

/// The flags that go before the user's for a C++ source.
pub fn flags(mut compiler: Command) -> Result<Vec<OsString>> {
    let mut flags: Vec<OsString> = FLAGS.map(OsString::from).into();
    if !library_folders(&mut compiler).is_empty() {
        return Ok(flags);
    }
    let borrowed = library_folders(&mut Command::new("g++"));
    ensure!(
        !borrowed.is_empty(),
        "C++ kernels need the headers of libstdc++; to install them, run: sudo apt-get install g++"
    );
    let own = unpack("include-cxx", CXX_HEADERS).context("unpacking the C++ headers")?;
    // With -isystem they would follow picolibc's, which their `#include_next` must still reach.
    for folder in [own.into()].into_iter().chain(borrowed) {
        flags.extend(["-I".into(), folder]);
    }
    Ok(flags)
}

/// The folders of a compiler's own C++ library headers, if it has any.
fn library_folders(compiler: &mut Command) -> Vec<OsString> {
    let asked = compiler.args(["-xc++", "-E", "-v", "-"]).stdin(Stdio::null()).output();
    let said = String::from_utf8_lossy(asked.as_ref().map_or(&[], |output| &output.stderr));
    let folders = said.lines().filter_map(|line| line.strip_prefix(' ')).map(Path::new);
    let is_library = |folder: &&Path| folder.iter().any(|part| part == "c++") && folder.is_dir();
    folders.filter(is_library).map(OsString::from).collect()
}
