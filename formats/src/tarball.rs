//! Matrix Market files inside a tar archive, as the SuiteSparse collection ships them.

use std::io::{self, Read};
use std::path::Path;

use tar::{Archive, EntryType};

use crate::array::Array;
use crate::bytes::Bytes;
use crate::format::Format;
use crate::message::Result;
use crate::mtx;
use crate::options::{Options, Setting};

pub(crate) fn is_tar(start: &[u8]) -> bool {
    start.get(257..262) == Some(b"ustar") && start.contains(&0)
}

struct Member {
    name: String,
    /// The collection calls the matrix `NAME/NAME.mtx`, and what goes with it `NAME/NAME_b.mtx`.
    is_named_as_its_folder: bool,
    start: u64,
    size: u64,
}

pub(crate) fn read(bytes: &Bytes, options: &Options) -> Result<Array> {
    let origin = &bytes.origin;
    let members = list(bytes).map_err(|cause| origin.io(cause))?;
    if members.is_empty() {
        return Err(origin.invalid("this tar archive holds no .mtx file; unpack it first"));
    }
    let names: Vec<String> = members.iter().map(|member| member.name.clone()).collect();
    let mut principal = members.iter().filter(|member| member.is_named_as_its_folder);
    let default = principal.next().filter(|_| principal.next().is_none());
    let wanted = options.array.as_deref().or(default.map(|member| member.name.as_str()));
    let member = &members[origin.pick(&names, wanted)?];

    let mut reader = bytes.reader();
    let skipped = io::copy(&mut reader.by_ref().take(member.start), &mut io::sink());
    skipped.map_err(|cause| origin.io(cause))?;
    let mut array =
        mtx::read(&Bytes::copy_of(reader.take(member.size), origin.member(&member.name))?)?;
    if let (None, Some(other)) = (&options.array, names.iter().find(|name| **name != member.name)) {
        let note =
            origin.member(&member.name).message(None, "passed over the archive's other arrays");
        array
            .notes
            .push(note.offer([Setting::Array(other.escape_debug().to_string())], "reads that one"));
    }
    Ok(array)
}

fn list(bytes: &Bytes) -> io::Result<Vec<Member>> {
    let mut archive = Archive::new(bytes.reader());
    let mut members = Vec::new();
    for entry in archive.entries()? {
        let entry = entry?;
        let path = entry.path()?;
        let stem = path.file_stem().unwrap_or_default();
        // macOS adds a hidden `._NAME.mtx` for each file.
        let is_hidden = stem.as_encoded_bytes().starts_with(b".");
        let is_file = entry.header().entry_type() == EntryType::Regular;
        if is_file && !is_hidden && Format::of(&path) == Some(Format::Mtx) {
            members.push(Member {
                name: stem.to_string_lossy().into_owned(),
                is_named_as_its_folder: path.parent().and_then(Path::file_name) == Some(stem),
                start: entry.raw_file_position(),
                size: entry.size(),
            });
        }
    }
    // Gzip's checksum comes at the very end.
    io::copy(&mut archive.into_inner(), &mut io::sink())?;
    Ok(members)
}
