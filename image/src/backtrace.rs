//! From a stopped core's registers to source lines.

use std::fmt;

use crate::{FrameState, Image, dwarf};

/// Endless recursion leaves a stack full of equal frames, and nobody reads them all.
const MOST_FRAMES: usize = 64;

/// A place in the source.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Location {
    /// The function's full name; empty if unknown.
    pub function: String,
    /// The file; empty if unknown.
    pub file: String,
    /// The line, counted from 1; 0 if unknown.
    pub line: u32,
    is_start_up: bool,
}

impl Location {
    pub(crate) fn new(function: String, file: String, line: u32) -> Self {
        Self { function, file, line, is_start_up: false }
    }

    /// Whether the program's author wrote this, and not the runtime's or the standard library's.
    ///
    /// Kernel builds record the runtime's files under [`RUNTIME_PATH`](crate::RUNTIME_PATH).
    pub fn is_user_code(&self) -> bool {
        const LIBRARIES: [&str; 7] = [
            "library/core/",
            "library/alloc/",
            "compiler-builtins",
            "/picolibc",
            "/heapless-",
            "/bytemuck-",
            "/vcell-",
        ];
        const CRATES: [&str; 3] = ["hyperstep_kernel::", "hyperstep_abi::", "volatile_register::"];
        !self.file.is_empty()
            && !self.file.starts_with(crate::RUNTIME_PATH)
            && !CRATES.iter().any(|name| self.function.trim_start_matches('<').starts_with(name))
            && !LIBRARIES.iter().any(|library| self.file.contains(library))
    }

    /// Whether this is the function that `#[entry]` adds to the author's file.
    #[doc(hidden)]
    pub fn is_start_up(&self) -> bool {
        self.is_start_up
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.function.is_empty() { "an unnamed function" } else { &self.function })?;
        match (self.file.as_str(), self.line) {
            ("", _) => Ok(()),
            (file, 0) => write!(f, " at {file}"),
            (file, line) => write!(f, " at {file}:{line}"),
        }
    }
}

/// One call in progress. Inlined calls have frames too.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// The instruction where the core stands, or the address to which a call returns.
    pub address: u32,
    /// Its place in the source.
    pub location: Location,
}

/// The calls in progress on a core, innermost first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Backtrace {
    /// The frames. The list ends early where the stack cannot be followed.
    pub frames: Vec<Frame>,
}

impl Backtrace {
    /// The innermost place in the program's own code, or else the innermost of all.
    pub fn culprit(&self) -> Option<&Location> {
        let mut locations = self.frames.iter().map(|frame| &frame.location);
        (locations.clone().find(|location| location.is_user_code())).or_else(|| locations.next())
    }
}

/// Folds the frames of the runtime and the libraries, unless there are no others. The format `{:#}`
/// shows all, and so does any format while `HYPERSTEP_BACKTRACE` is `full`.
impl fmt::Display for Backtrace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_own = |frame: &Frame| frame.location.is_user_code() && !frame.location.is_start_up();
        let shows_all = f.alternate()
            || std::env::var_os("HYPERSTEP_BACKTRACE").is_some_and(|style| style == "full")
            || !self.frames.iter().any(is_own);
        let is_shown = |frame: &Frame| shows_all || is_own(frame);
        let (mut index, mut hint) = (0, "; HYPERSTEP_BACKTRACE=full shows all");
        for run in self.frames.chunk_by(|a, b| !is_shown(a) && !is_shown(b)) {
            let separator = if index == 0 { "" } else { "\n" };
            match run {
                [frame @ Frame { address, location }] if is_shown(frame) => {
                    write!(f, "{separator}{index:4}: {address:#010x} {location}")?
                }
                _ => {
                    let (count, plural) = (run.len(), if run.len() == 1 { "" } else { "s" });
                    let hint = std::mem::take(&mut hint);
                    write!(f, "{separator}      ({count} library frame{plural}{hint})")?
                }
            }
            index += run.len();
        }
        Ok(())
    }
}

impl Image {
    /// Where the instruction at `address` came from: the innermost inlined function first, and the
    /// real function last. Without debug information there is just that, by its symbol.
    pub fn locate(&self, address: u32) -> Vec<Location> {
        let mut locations = match self.sources() {
            Some(sources) => sources.locate(address),
            None => dwarf::Reader::new(self.bytes()).map_or(Vec::new(), |mut r| r.locate(address)),
        };
        if locations.is_empty() {
            locations.push(Location::default());
        }
        if let Some(outermost) = locations.last_mut().filter(|last| last.function.is_empty())
            && let Some(symbol) = self.function_at(address)
        {
            outermost.function = symbol.demangled();
        }
        // A bare program's `_start` is its author's own.
        if let Some(start) = locations.last_mut().filter(|last| last.function == "_start") {
            start.is_start_up = self.section_data(".hyperstep.abi").is_some();
        }
        locations
    }

    /// Follows a stopped core's stack. `read_word` reads that core's memory at a local, aligned address.
    ///
    /// Another toolchain's image has no frame table, so its backtrace ends after the first function.
    pub fn backtrace(
        &self,
        pc: u32,
        sp: u32,
        lr: u32,
        mut read_word: impl FnMut(u32) -> Option<u32>,
    ) -> Backtrace {
        let mut frames = Vec::new();
        let (mut address, mut inside, mut sp, mut lr) = (pc, pc, sp, Some(lr));
        while frames.len() < MOST_FRAMES {
            let locations = self.locate(inside).into_iter();
            frames.extend(locations.map(|location| Frame { address, location }));
            let Some(FrameState { depth: Some(depth), return_slot, .. }) = self.frame_at(inside)
            else {
                break;
            };
            sp = sp.wrapping_add(depth);
            let caller = match return_slot.map(|slot| sp.wrapping_add_signed(slot)) {
                Some(slot) if slot < crate::LOCAL_SIZE && slot % 4 == 0 => read_word(slot),
                Some(_) => None,
                None => lr,
            };
            // A call that never returns may be its function's last instruction, so look inside it.
            match caller.map(|caller| (caller, caller.wrapping_sub(2))) {
                Some(next) if self.frame_at(next.1).is_some() => (address, inside) = next,
                _ => break,
            }
            lr = None;
        }
        Backtrace { frames }
    }

    /// Whether `address` lies in the code by which an interrupt calls its handler.
    #[doc(hidden)]
    pub fn is_interrupt_entry(&self, address: u32) -> bool {
        self.functions().iter().any(|f| f.interrupt && address.wrapping_sub(f.address) < f.size)
    }

    /// The frame's state, unless `address` lies in start-up code or outside any function.
    #[doc(hidden)]
    pub fn frame_at(&self, address: u32) -> Option<FrameState> {
        let function = (self.functions().iter())
            .find(|f| f.address != 0 && address.wrapping_sub(f.address) < f.size)?;
        let entry = FrameState { from: function.address, depth: Some(0), return_slot: None };
        Some(*function.frames.iter().rfind(|state| state.from <= address).unwrap_or(&entry))
    }
}
