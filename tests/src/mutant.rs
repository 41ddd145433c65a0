//! Builds a kernel on a runtime with a planted fault, to show that a test would notice it.

use std::fs;
use std::path::Path;

use hyperstep_linker::{Build, write_if_changed};

/// The image of `tests/kernels/KERNEL.rs`, on a copy of the runtime in which `file`, under
/// `kernel/src`, has `wrong` in place of `right`.
pub fn mutant(kernel: &str, file: &str, right: &str, wrong: &str) -> Vec<u8> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let test = std::env::current_exe().unwrap();
    // The test is TARGET/PROFILE/deps/NAME.
    let target = test.ancestors().nth(3).unwrap();
    let name = format!("{kernel}_{}", Path::new(file).file_stem().unwrap().display());
    let folder = target.join("tmp/mutants").join(&name);
    let read = |path: &str| fs::read_to_string(root.join(path)).unwrap();
    let write = |path: &str, text: String| write_if_changed(&folder.join(path), text.as_bytes());

    let mut pending = vec![String::from("src")];
    while let Some(path) = pending.pop() {
        if let Ok(entries) = fs::read_dir(root.join("kernel").join(&path)) {
            // A file that has since moved would still be compiled.
            for copy in fs::read_dir(folder.join(&path)).into_iter().flatten().flatten() {
                if !root.join("kernel").join(&path).join(copy.file_name()).exists() {
                    fs::remove_file(copy.path())
                        .or_else(|_| fs::remove_dir_all(copy.path()))
                        .unwrap();
                }
            }
            pending.extend(
                entries.map(|entry| format!("{path}/{}", entry.unwrap().file_name().display())),
            );
            continue;
        }
        let mut text = read(&format!("kernel/{path}"));
        if path == format!("src/{file}") {
            assert_eq!(text.matches(right).count(), 1, "{file} should have `{right}` once");
            text = text.replace(right, wrong);
        }
        write(&path, text).unwrap();
    }

    // The copy is a workspace of its own, with the kernel as its binary.
    let (package, workspace, root) =
        (read("kernel/Cargo.toml"), read("Cargo.toml"), root.display());
    let shared = workspace[workspace.find("[workspace.package]").unwrap()..]
        .replace("path = \"", &format!("path = \"{root}/"));
    let shared = shared.split("[profile").next().unwrap();
    let binary = format!("[[bin]]\nname = '{name}'\npath = '{root}/tests/kernels/{kernel}.rs'");
    write("Cargo.toml", format!("{package}\n{binary}\n{shared}")).unwrap();
    write("Cargo.lock", read("Cargo.lock")).unwrap();
    crate::image(Build::package(folder).target_dir(target))
}
