//! A file's bytes, unpacked if need be, to be read from the start as often as it takes.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::path::Path;
use std::sync::Arc;

use flate2::read::MultiGzDecoder;

use crate::message::{Origin, Result};

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
/// Enough to reach the magic of a tar archive.
const START_BYTES: u64 = 512;

/// Opens a file, or standard input for `-`.
pub(crate) fn open(path: &Path) -> io::Result<File> {
    if path == Path::new("-") {
        Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
    } else {
        File::open(path)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Bytes {
    pub origin: Origin,
    file: Arc<File>,
    /// For a gzipped file, how much it may unpack to.
    gzip_limit: Option<u64>,
}

impl Bytes {
    /// Opens a file, first copying a pipe to a temporary one.
    pub fn open(path: &Path) -> Result<Self> {
        let origin = Origin::new(path);
        let file = open(path).map_err(|cause| origin.io(cause))?;
        let kind = file.metadata().map_err(|cause| origin.io(cause))?.file_type();
        if kind.is_fifo() || kind.is_socket() || file.is_terminal() {
            return Self::copy_of(file, origin);
        }
        Ok(Self { origin, file: Arc::new(file), gzip_limit: None })
    }

    /// Keeps all that `reader` gives in a temporary file.
    pub fn copy_of(mut reader: impl Read, origin: Origin) -> Result<Self> {
        let mut copy = tempfile::tempfile().map_err(|cause| origin.no_room(&cause))?;
        let mut buffer = vec![0; 1 << 16];
        loop {
            match reader.read(&mut buffer) {
                Ok(0) => return Ok(Self { origin, file: Arc::new(copy), gzip_limit: None }),
                Ok(read) => copy.write_all(&buffer[..read]).map_err(|e| origin.no_room(&e))?,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(origin.io(cause)),
            }
        }
    }

    /// The bytes inside a gzipped file, and otherwise these.
    pub fn unpacked(&self, limit: u64) -> Result<Self> {
        let gzip_limit = self.start()?.starts_with(GZIP_MAGIC).then_some(limit);
        Ok(Self { gzip_limit, ..self.clone() })
    }

    pub fn reader(&self) -> Box<dyn Read> {
        let stored = FromStart { file: self.file.clone(), offset: 0 };
        match self.gzip_limit {
            Some(limit) => Box::new(Unpacking::new(MultiGzDecoder::new(stored), limit)),
            None => Box::new(stored),
        }
    }

    /// The first bytes, by which a format is recognised.
    pub fn start(&self) -> Result<Vec<u8>> {
        let mut start = Vec::new();
        let read = self.reader().take(START_BYTES).read_to_end(&mut start);
        read.map(|_| start).map_err(|cause| self.origin.io(cause))
    }

    /// A file that holds these bytes, for formats that are not read in order.
    pub fn to_file(&self) -> Result<Arc<File>> {
        match self.gzip_limit {
            Some(_) => Ok(Self::copy_of(self.reader(), self.origin.clone())?.file),
            None => Ok(self.file.clone()),
        }
    }
}

/// Reads a file without moving the position that other readers share.
struct FromStart {
    file: Arc<File>,
    offset: u64,
}

impl Read for FromStart {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.file.read_at(buffer, self.offset)?;
        self.offset += read as u64;
        Ok(read)
    }
}

/// Holds a decompressor to a limit, and says what its errors mean.
pub(crate) struct Unpacking<R> {
    decoder: R,
    unpacked: u64,
    limit: u64,
}

impl<R> Unpacking<R> {
    pub fn new(decoder: R, limit: u64) -> Self {
        Self { decoder, unpacked: 0, limit }
    }
}

impl<R: Read> Read for Unpacking<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.decoder.read(buffer).map_err(|cause| match cause.raw_os_error() {
            Some(_) => cause,
            None => io::Error::other(format!("the packed data is damaged or cut short ({cause})")),
        })?;
        self.unpacked += read as u64;
        check_unpacked_size(self.unpacked, self.limit).map(|()| read)
    }
}

pub(crate) fn check_unpacked_size(size: u64, limit: u64) -> io::Result<()> {
    if size > limit {
        return Err(io::Error::other(format!(
            "it unpacks to more than the limit of {limit} bytes; unpack it yourself if you trust it"
        )));
    }
    Ok(())
}
