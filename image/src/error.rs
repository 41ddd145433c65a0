//! Why a file is not a usable image.

/// Why an image could not be read or written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file does not start as an ELF file does.
    #[error("this is not an ELF file; `hyperstep build` makes an image from a kernel crate")]
    NotElf,
    /// The file is a RISC-V program that has not been translated.
    #[error("this is a RISC-V program, not an Epiphany image; `hyperstep link` translates it")]
    Untranslated,
    /// The file is for another processor.
    #[error(
        "this ELF file is for machine {machine:#x}, not for the 32-bit little-endian Epiphany \
         (0x1223); `hyperstep build` makes an image from a kernel crate"
    )]
    Foreign {
        /// Its `e_machine` field.
        machine: u16,
    },
    /// The file is an object file or a library.
    #[error("this ELF file is not an executable; link it first")]
    NotExecutable,
    /// The file is cut off or contradicts itself.
    #[error("the ELF file is cut off or damaged ({0}); build or copy it again")]
    Damaged(String),
    /// A segment runs past the memory that it starts in.
    #[error(
        "the segment of {size} bytes at {address:#010x} does not fit in {memory}; \
         `hyperstep size` shows what takes the room"
    )]
    Oversized {
        /// The segment's first address.
        address: u32,
        /// Its length.
        size: u32,
        /// The memory that it starts in.
        memory: &'static str,
    },
    /// A later release wrote the file.
    #[error(
        "the image has format version {0}, and this release reads up to {max}; update Hyperstep",
        max = crate::FORMAT_VERSION
    )]
    TooNew(u32),
    /// The contents cannot be expressed as an ELF file.
    #[error("the image cannot be written: {0}")]
    Unwritable(String),
}

impl From<object::read::Error> for Error {
    fn from(error: object::read::Error) -> Self {
        Self::Damaged(error.to_string())
    }
}
