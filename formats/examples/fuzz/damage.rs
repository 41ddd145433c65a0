//! Makes valid files, damages them at random, and checks what the readers make of them.
//!
//! A file whose outcome is of a new kind is damaged further, so that the search goes deeper with time.

use std::collections::HashSet;
use std::io::{Cursor, Write};
use std::path::PathBuf;

use fastrand::Rng;
use hyperstep_formats::{
    ArrayFile, Decimal, Error, Header, Options, Separator, Setting, Wanted, y4m,
};
use tempfile::TempDir;

pub const PARSERS: [&str; 5] = ["table", "mtx", "npy", "archive", "y4m"];
const MAX_FILE_BYTES: usize = 1 << 13;
const MAX_SEEDS: usize = 20_000;
/// Beyond this, a sparse file may rightly take more memory or time than the search allows.
const MAX_DENSE_NUMBERS: u64 = 1 << 16;

/// Pieces that mean something to a reader, between backticks.
const PIECES: &str = "0`1`00`000`9`-`+`.`,`;`|`\t` `\n`\r`\n\n`\"`\"\"`'`#`%`(`)`e`D`x`nan`inf`1.#INF`#N/A`####`<`NA`\
    \u{a0}`\u{2212}`\u{201c}`é`\u{ff11}`sep=`0x1p`1,234`1 234`2024-01-05`0,1,2\n`,a,b\n`V1`-114`4294967296`268435456`\
    18446744073709551615`array`coordinate`vector`pattern`symmetric`skew-symmetric`True`>f2`<u8`|b1`FRAME`C444alpha`W16384`H16384";

pub fn npy_file(descr: &str, fortran_order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header =
        format!("{{'descr': '{descr}', 'fortran_order': {fortran_order}, 'shape': ({shape}), }}\n");
    [&b"\x93NUMPY\x01\0"[..], &(header.len() as u16).to_le_bytes(), header.as_bytes(), data]
        .concat()
}

pub fn npy_of(numbers: &[i32], shape: &str) -> Vec<u8> {
    npy_file(
        "<i4",
        "False",
        shape,
        &numbers.iter().flat_map(|number| number.to_le_bytes()).collect::<Vec<_>>(),
    )
}

pub fn gzip(contents: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(contents).unwrap();
    encoder.finish().unwrap()
}

pub fn zip(members: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for (name, contents) in members {
        archive.start_file(name, stored).unwrap();
        archive.write_all(contents).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for &(name, contents) in members {
        let mut header = tar::Header::new_ustar();
        header.set_size(contents.len() as u64);
        archive.append_data(&mut header, name, contents).unwrap();
    }
    archive.into_inner().unwrap()
}

/// The members of a 2 x 2 sparse matrix, for each of SciPy's formats at once.
pub fn sparse_npz(format: &str) -> Vec<(&'static str, Vec<u8>)> {
    vec![
        ("format.npy", npy_file("|S3", "False", "", format.as_bytes())),
        ("shape.npy", npy_of(&[2, 2], "2,")),
        ("data.npy", npy_of(&[5, 6, 7], if format == "dia" { "1, 3" } else { "3," })),
        ("indices.npy", npy_of(&[1, 0, 1], "3,")),
        ("indptr.npy", npy_of(&[0, 1, 3], "3,")),
        ("row.npy", npy_of(&[0, 1, 1], "3,")),
        ("col.npy", npy_of(&[1, 0, 1], "3,")),
        ("offsets.npy", npy_of(&[-1], "1,")),
    ]
}

fn seeds(parser: &str) -> Vec<Vec<u8>> {
    let texts = |texts: &[&str]| texts.iter().map(|text| text.as_bytes().to_vec()).collect();
    match parser {
        "table" => texts(&[
            "1.5,-2,1234.5\n4,0.25,6\n",
            "sep=;\nTitle;;\n\"a\nb\";c\n1,5;1.234,5\n4;0,25\n",
            ",0,1\n0,1.5,2.0\n1,4.0,6.0\n",
            "\"V1\" \"V2\"\n\"1\" 1.5 2\n\"2\" 4 6\n",
            "####\n# note\n####\nx\n1,5\n\n2 # two\n",
            "name\tx\ty\n=====\na\t1\t2\nb\t3\t4\n",
            "1 234\n12 000\n",
            ",a,kind,b\n0,1.5,x,2\n1,3,y,4\n",
            "     0    1\n0  1.5  2.0\n1  3.0  4.0\n",
        ]),
        "mtx" => texts(&[
            "%%MatrixMarket matrix array real general\n% note\n2 2\n1.5\n4\n-2\n.25\n",
            "%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n2 1 6\n1 1 1\n2 1 -2\n",
            "%%MatrixMarket matrix array integer skew-symmetric\n3 3\n1\n2\n3\n",
            "%%MatrixMarket vector coordinate pattern general\n3 2\n1\n3\n",
        ]),
        "npy" => vec![
            npy_file(">f8", "True", "2, 1", &[1; 16]),
            npy_file("<f2", "False", "1L, 2L, 2L", &[7; 8]),
            npy_of(&[1, 2], "2,"),
        ],
        "archive" => {
            let market = &seeds("mtx")[1];
            vec![
                gzip(market),
                tar(&[("m/m.mtx", market), ("m/b.mtx", market)]),
                zip(&[("a.npy", npy_of(&[1, 2], "2,"))]),
            ]
        }
        _ => texts(&[
            "YUV4MPEG2 W3 H1 F30000:1001 C420jpeg\nFRAME\nyyyuuvvFRAME Ip\nYYYUUVV",
            "YUV4MPEG2 W1 H1 Cmono\nFRAME\ny",
        ]),
    }
}

#[derive(Debug, Default)]
pub struct Tally {
    pub read: u64,
    pub refused: u64,
    pub kinds: usize,
}

pub struct Campaign {
    parser: &'static str,
    folder: TempDir,
    random: Rng,
    pieces: Vec<&'static str>,
}

impl Campaign {
    pub fn new(parser: &'static str) -> Self {
        let (folder, pieces) = (tempfile::tempdir().unwrap(), PIECES.split('`').collect());
        Self { parser, folder, random: Rng::with_seed(1), pieces }
    }

    /// Where the file that is being read lies. It stays there after a crash.
    pub fn path(&self) -> PathBuf {
        self.folder.path().join("damaged")
    }

    /// Tries files for as long as `goes_on` with the number tried.
    pub fn run(mut self, mut goes_on: impl FnMut(u64) -> bool) -> Tally {
        let (mut files, mut kinds, mut tally) =
            (seeds(self.parser), HashSet::new(), Tally::default());
        let valid = files.len();
        self.folder.disable_cleanup(true);
        while goes_on(tally.read + tally.refused) {
            let among = if self.random.bool() { valid } else { files.len() };
            let parent = &files[self.random.usize(..among)];
            let file = self.damaged(parent);
            let _ = std::fs::remove_file(self.path());
            std::fs::write(self.path(), &file).unwrap();
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| self.read()));
            let outcome =
                outcome.unwrap_or_else(|_| panic!("{} crashes its reader", self.path().display()));
            *(if outcome.is_ok() { &mut tally.read } else { &mut tally.refused }) += 1;
            // What a message quotes from the file does not make it a new kind.
            let said = outcome.unwrap_or_else(|error| error.to_string());
            let kind: String = said
                .split('`')
                .step_by(2)
                .flat_map(str::chars)
                .filter(char::is_ascii_lowercase)
                .collect();
            if kinds.insert(kind) && files.len() < MAX_SEEDS {
                files.push(file);
            }
        }
        self.folder.disable_cleanup(false);
        Tally { kinds: kinds.len(), ..tally }
    }

    fn damaged(&mut self, file: &[u8]) -> Vec<u8> {
        // Checksums would hide damage inside an archive from the code that reads its members.
        if self.parser == "archive" && self.random.bool() {
            let mut members = sparse_npz(["csr", "csc", "coo", "dia"][self.random.usize(..4)]);
            let member = self.random.usize(..members.len());
            members[member].1 = self.edited(members[member].1.clone());
            return zip(&members);
        }
        self.edited(file.to_vec())
    }

    fn edited(&mut self, mut file: Vec<u8>) -> Vec<u8> {
        let is_binary = matches!(self.parser, "npy" | "archive");
        for _ in 0..self.random.usize(1..4) {
            let start = self.random.usize(..=file.len());
            let piece = match self.random.u8(..8) {
                0 => Vec::new(),
                // A backtick would make all that follows it in a message look new.
                1 => self
                    .random
                    .u8(..)
                    .to_le_bytes()
                    .into_iter()
                    .filter(|&byte| byte != b'`')
                    .collect(),
                2 => file[start..self.random.usize(start..=file.len())]
                    .repeat(self.random.usize(1..4)),
                _ => self.pieces[self.random.usize(..self.pieces.len())].into(),
            };
            // Binary formats have lengths and offsets, which only an edit in place leaves valid.
            let length = if is_binary && self.random.u8(..4) > 0 {
                piece.len()
            } else {
                self.random.usize(..4)
            };
            file.splice(start..file.len().min(start + length), piece);
        }
        file.truncate(MAX_FILE_BYTES);
        file
    }

    fn options(&mut self) -> Options {
        let settings = [
            Setting::Decimal(Decimal::Point),
            Setting::Decimal(Decimal::Comma),
            Setting::Header(Header::Yes),
            Setting::Header(Header::No),
            Setting::Header(Header::IfItStandsOut),
            Setting::Labels(true),
            Setting::Labels(false),
            Setting::Separator(Separator::Blanks),
            Setting::Separator(Separator::Mark(',')),
            Setting::Skip(1),
        ];
        let chosen = settings.into_iter().filter(|_| self.random.u8(..12) == 0);
        chosen.fold(Options::default().with_unpack_limit(1 << 24), Options::with)
    }

    /// What the user is told, once the dense, the sparse and the vector's numbers are seen to agree.
    fn read(&mut self) -> Result<String, Error> {
        if self.parser == "y4m" {
            let mut clip = y4m::Reader::open(&self.path())?;
            while let Some(frame) = clip.next_frame()? {
                assert_eq!(frame.len(), clip.header().frame_bytes());
            }
            return Ok(String::new());
        }
        let (file, options) = (ArrayFile::open(&self.path())?, self.options());
        let wanted = if self.random.u8(..3) == 0 { Wanted::Vector } else { Wanted::Sparse };
        let array = file.read(wanted, &options)?;
        let notes = array.notes().iter().map(ToString::to_string).collect();
        let (rows, cols) = (array.rows(), array.cols());
        let sparse = array.into_sparse()?;
        if rows.max(1).saturating_mul(cols.max(1)) <= MAX_DENSE_NUMBERS {
            let dense = file.read(wanted, &options)?.into_matrix()?;
            assert_eq!(dense.values.len() as u64, rows * cols);
            for (row, col, value) in sparse.entries {
                assert_eq!(
                    dense.values[row as usize * dense.cols + col as usize].to_bits(),
                    value.to_bits()
                );
            }
            if wanted == Wanted::Vector {
                assert_eq!(file.read(wanted, &options)?.into_vector(None)?.len(), rows * cols);
            }
        }
        Ok(notes)
    }
}
