//! Keeps compiled programs and QEMU's answers, so that a second campaign only translates and simulates.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::Result;
use hyperstep_check::{Outcome, Runtime, compiler, emulate, file, succeed};

/// A folder of programs that were built in one way.
pub struct Cache {
    folder: PathBuf,
}

/// A program that QEMU ran to its end.
pub struct Program {
    pub path: PathBuf,
    pub expected: Outcome,
}

/// `target/check`, or the folder that `HYPERSTEP_CHECK_CACHE` names.
pub fn root() -> Result<PathBuf> {
    let root =
        env::var_os("HYPERSTEP_CHECK_CACHE").map_or(file("../../target/check"), PathBuf::from);
    fs::create_dir_all(&root)?;
    Ok(root.canonicalize()?)
}

impl Cache {
    /// Opens the cache for a `recipe` and for today's runtime files.
    pub fn open(name: &str, recipe: impl Hash) -> Result<Self> {
        let mut hasher = DefaultHasher::new();
        recipe.hash(&mut hasher);
        for part in ["hosted.c", "hosted.ld", "hosted-dram.ld"] {
            fs::read(file("runtime").join(part))?.hash(&mut hasher);
        }
        let cache = Self { folder: root()?.join(format!("{name}-{:08x}", hasher.finish() as u32)) };
        fs::create_dir_all(&cache.folder)?;
        let object = cache.path("hosted", "o");
        if !object.exists() {
            succeed(
                compiler(Runtime::Hosted)
                    .args(["-O2", "-c", "-o"])
                    .arg(object)
                    .arg(file("runtime/hosted.c")),
            )?;
        }
        Ok(cache)
    }

    pub fn path(&self, name: &str, extension: &str) -> PathBuf {
        self.folder.join(format!("{name}.{extension}"))
    }

    /// The program that `build` makes from the runtime's object, or why there is nothing to check.
    pub fn program(
        &self,
        name: &str,
        build: impl FnOnce(&Path, &Path) -> Result<()>,
    ) -> Result<Result<Program, String>> {
        let [path, answer, refusal] =
            ["elf", "answer", "refusal"].map(|kind| self.path(name, kind));
        if !answer.exists() && !refusal.exists() {
            match build(&self.path("hosted", "o"), &path).and_then(|()| emulate(&path)) {
                Ok(Outcome { output, status }) => {
                    fs::write(&answer, [vec![status], output].concat())?
                }
                Err(cause) => fs::write(&refusal, format!("{cause:#}"))?,
            }
        }
        Ok(match fs::read(answer).unwrap_or_default().split_first() {
            Some((&status, output)) => {
                Ok(Program { path, expected: Outcome { output: output.into(), status } })
            }
            None => Err(fs::read_to_string(refusal)?),
        })
    }
}
