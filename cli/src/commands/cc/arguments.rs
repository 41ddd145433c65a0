//! Sorts a C compiler's command line, and sets aside what belongs to the old toolchain.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use hyperstep_formats::output::check_apart;

/// Flags whose value may be the next word.
const WITH_VALUE: &str = "-o -I -D -U -L -l -T -u -x -include -imacros -isystem -iquote -idirafter \
    -MF -MT -MQ -Xlinker -Xassembler -Xpreprocessor --param";

/// Flags that stop the compiler before it links.
const BEFORE_LINKING: &str = "-c -S -E -M -MM -fsyntax-only";

/// What follows `-m` or `-mno-` in the flags that only the Epiphany's GCC knows.
const EPIPHANY_FLAGS: &str = "1reg- ax-vect-align= branch-cost= cmove fp-iarith fp-mode= half-reg-file \
    long-calls may-round-for-trunc nops= postinc postmodify prefer-short-insn-regs round-nearest \
    short-calls small16 soft-cmpsf split-lohi split-vecmove-early stack-offset= vect-double";

/// The libraries of Epiphany BSP and of the vendor, whose place ours take.
const OLD_LIBRARIES: &str = "e-bsp e-bsp-debug e-lib host-bsp host-bsp-debug e-hal e-loader";

/// What the compilers of the Parallella's time only warned of, and GCC 14 and Clang 16 refuse.
const OLD_C: [&str; 4] = [
    "-Wno-error=implicit-function-declaration",
    "-Wno-error=implicit-int",
    "-Wno-error=incompatible-pointer-types",
    "-Wno-error=int-conversion",
];

/// A word of the command line, or a flag with its value.
#[derive(Debug, PartialEq)]
pub enum Argument {
    File(PathBuf),
    Compiler(Vec<OsString>),
    /// `-l`, `-L`, `-u`, `-T`, `-Wl,` or `-Xlinker`.
    Linker(Vec<OsString>),
    /// A flag, library or linker script for the Epiphany's GCC alone.
    Old(Vec<OsString>),
}

#[derive(Debug, Default)]
pub struct Arguments {
    /// In their order, which matters to a linker.
    pub list: Vec<Argument>,
    pub output: Option<PathBuf>,
    stops_early: bool,
}

fn is_one_of(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|listed| listed == word)
}

fn is_obsolete(flag: &str) -> bool {
    let is_epiphany =
        |name: &str| EPIPHANY_FLAGS.split_whitespace().any(|known| name.starts_with(known));
    flag.strip_prefix("-mno-").or(flag.strip_prefix("-m")).is_some_and(is_epiphany)
        || flag.strip_prefix("-l").is_some_and(|name| is_one_of(OLD_LIBRARIES, name))
        || (flag.starts_with("-T") || flag.starts_with("-Wl,-T")) && flag.ends_with(".ldf")
}

pub fn parse(words: &[OsString]) -> Result<Arguments> {
    let mut arguments = Arguments::default();
    let mut words = words.iter();
    while let Some(word) = words.next() {
        let mut flag = word.to_string_lossy().into_owned();
        if !flag.starts_with('-') || flag == "-" {
            arguments.list.push(Argument::File(word.into()));
            continue;
        }
        let mut group = vec![word.clone()];
        if is_one_of(WITH_VALUE, &flag) {
            let value = words.next().with_context(|| format!("{flag} needs a value"))?;
            flag += &value.to_string_lossy();
            group.push(value.clone());
        }
        arguments.stops_early |= is_one_of(BEFORE_LINKING, &flag);
        if let Some(joined) = flag.strip_prefix("-o") {
            arguments.output = Some(group.get(1).map_or(joined.into(), PathBuf::from));
        } else if is_obsolete(&flag) {
            arguments.list.push(Argument::Old(group));
        } else {
            let for_linker = ["-l", "-L", "-u", "-T", "-Wl,", "-Xlinker"]
                .iter()
                .any(|start| flag.starts_with(start));
            arguments.list.push(if for_linker {
                Argument::Linker(group)
            } else {
                Argument::Compiler(group)
            });
        }
    }
    check_apart(arguments.files().chain(arguments.named_by_flags()), arguments.output.as_deref())?;
    Ok(arguments)
}

impl Arguments {
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.list.iter().filter_map(|argument| match argument {
            Argument::File(path) => Some(path.as_path()),
            _ => None,
        })
    }

    /// The headers and linker scripts that flags have the tools read.
    fn named_by_flags(&self) -> impl Iterator<Item = &Path> {
        self.list.iter().filter_map(|argument| match argument {
            Argument::Compiler(words) | Argument::Linker(words) | Argument::Old(words)
                if is_one_of("-include -imacros -T", &words[0].to_string_lossy()) =>
            {
                words.get(1).map(Path::new)
            }
            _ => None,
        })
    }

    /// Whether a source is C++, by `-x` or by its name.
    pub fn is_cxx(&self, file: &Path) -> bool {
        let language = self.list.iter().find_map(|argument| match argument {
            Argument::Compiler(words) => {
                words.join(OsStr::new("")).to_str()?.strip_prefix("-x").map(String::from)
            }
            _ => None,
        });
        let extension = file.extension().unwrap_or_default().to_string_lossy();
        match language.as_deref() {
            None | Some("none") => is_one_of("cc cp cpp cxx c++ C CPP ii hh hpp hxx", &extension),
            Some(language) => language.starts_with("c++"),
        }
    }

    pub fn has_cxx(&self) -> bool {
        self.files().any(|file| self.is_cxx(file))
    }

    /// Flags that let such C through, unless the user wants warnings to be errors.
    pub fn for_old_c(&self) -> &'static [&'static str] {
        let is_strict = self.compiler_words().any(|word| word == "-Werror");
        if is_strict || self.has_cxx() { &[] } else { &OLD_C }
    }

    pub fn links(&self) -> bool {
        !self.stops_early && self.files().next().is_some()
    }

    /// The command line again, without its output.
    pub fn words(&self) -> Vec<OsString> {
        let words = self.list.iter().flat_map(|argument| match argument {
            Argument::File(path) => vec![path.into()],
            Argument::Compiler(words) | Argument::Linker(words) => words.clone(),
            Argument::Old(_) => Vec::new(),
        });
        words.collect()
    }

    pub fn compiler_words(&self) -> impl Iterator<Item = &OsString> {
        self.list.iter().flat_map(|argument| match argument {
            Argument::Compiler(words) => &words[..],
            _ => &[],
        })
    }

    pub fn old_words(&self) -> impl Iterator<Item = &OsString> {
        self.list.iter().flat_map(|argument| match argument {
            Argument::Old(words) => &words[..],
            _ => &[],
        })
    }

    /// `-o` and its value, if they were given.
    pub fn output_words(&self) -> Vec<OsString> {
        self.output.iter().flat_map(|path| ["-o".into(), path.into()]).collect()
    }
}

/// What a linker gets of a flag that the compiler passes on.
pub fn for_linker(words: &[OsString]) -> Vec<OsString> {
    match words[0].to_str().and_then(|word| word.strip_prefix("-Wl,")) {
        Some(list) => list.split(',').map(OsString::from).collect(),
        None => words.iter().filter(|&word| word != "-Xlinker").cloned().collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(line: &str) -> Result<Arguments> {
        parse(&line.split(' ').map(OsString::from).collect::<Vec<_>>())
    }

    #[test]
    fn an_old_makefiles_line_keeps_what_still_matters() {
        let line = "-std=c99 -mfp-mode=truncate -m1reg-r63 -mno-soft-cmpsf -T bsp/ebsp_fast.ldf -I inc \
            -o k.elf k.c -Lbsp/lib -le-bsp -l e-lib -lm -mno-div";
        let arguments = parsed(line).unwrap();
        assert_eq!(
            arguments.words(),
            ["-std=c99", "-I", "inc", "k.c", "-Lbsp/lib", "-lm", "-mno-div"]
        );
        assert_eq!(arguments.files().collect::<Vec<_>>(), ["k.c"]);
        assert_eq!(arguments.output_words(), ["-o", "k.elf"]);
        assert!(arguments.links());
    }

    #[test]
    fn some_lines_do_not_link() {
        for line in ["-c k.c", "k.c -E", "--version"] {
            assert!(!parsed(line).unwrap().links());
        }
    }

    #[test]
    fn mistakes_are_named() {
        assert_eq!(parsed("k.c -o").unwrap_err().to_string(), "-o needs a value");
        for inputs in ["Cargo.toml", "k.c -include Cargo.toml"] {
            let error = parsed(&format!("{inputs} -o ./Cargo.toml")).unwrap_err();
            assert!(format!("{error:#}").contains("it is also the input"), "{error:#}");
        }
    }
}
