//! YUV4MPEG2 video with 8 bits a sample, as FFmpeg's `yuv4mpegpipe` reads and writes it.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("clip.y4m");
//! std::fs::write(&path, "YUV4MPEG2 W2 H1 F25:1 Cmono\nFRAME\nab")?;
//! let mut clip = hyperstep_formats::y4m::Reader::open(&path)?;
//! assert_eq!(clip.header().planes, [(2, 1)]);
//! assert_eq!(clip.next_frame()?.unwrap(), b"ab");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

use crate::bytes;
use crate::message::{Origin, Result, quoted};

pub(crate) const MAGIC: &str = "YUV4MPEG2";
const MAX_SIDE: usize = 16_384;
const MAX_LINE_BYTES: u64 = 4096;
const CONVERT: &str = "convert it with `ffmpeg -i IN -pix_fmt yuv420p OUT.y4m`";

/// What the first line of a clip says.
#[derive(Clone, Debug, PartialEq)]
pub struct Header {
    /// Width and height of each plane, luma first.
    pub planes: Vec<(usize, usize)>,
    /// Frames a second, if the clip says.
    pub frame_rate: Option<f64>,
    line: Vec<u8>,
}

impl Header {
    fn parse(line: Vec<u8>) -> std::result::Result<Self, String> {
        let text = String::from_utf8_lossy(&line).into_owned();
        let tag =
            |letter: char| text.split_whitespace().skip(1).find_map(|tag| tag.strip_prefix(letter));
        let side = |letter: char, name: &str| {
            let given = tag(letter).ok_or(format!("the header gives no {name}"))?;
            let side = given.parse().ok().filter(|side| (1..=MAX_SIDE).contains(side));
            side.ok_or(format!("the {name} is {}, but must be from 1 to {MAX_SIDE}", quoted(given)))
        };
        let luma @ (width, height) = (side('W', "width")?, side('H', "height")?);
        let subsampled = |across: usize, down: usize| {
            let chroma = (width.div_ceil(across), height.div_ceil(down));
            vec![luma, chroma, chroma]
        };
        let planes = match tag('C').unwrap_or("420") {
            "420" | "420jpeg" | "420mpeg2" | "420paldv" => subsampled(2, 2),
            "411" => subsampled(4, 1),
            "422" => subsampled(2, 1),
            "444" => subsampled(1, 1),
            "444alpha" => vec![luma; 4],
            "mono" => vec![luma],
            other => {
                return Err(format!(
                    "the pixel format {} is not an 8-bit one; {CONVERT}",
                    quoted(other)
                ));
            }
        };
        let frame_rate = tag('F').and_then(|ratio| {
            let (frames, seconds) = ratio.split_once(':')?;
            Some(frames.parse::<f64>().ok()? / seconds.parse::<f64>().ok()?)
                .filter(|rate| rate.is_normal() && *rate > 0.0)
        });
        Ok(Self { planes, frame_rate, line })
    }

    /// The size of a frame, all planes together.
    pub fn frame_bytes(&self) -> usize {
        self.planes.iter().map(|(width, height)| width * height).sum()
    }

    /// Starts a clip like the one that this header came from.
    pub fn write(&self, output: &mut impl Write) -> io::Result<()> {
        output.write_all(&self.line)
    }
}

/// Adds a frame, plane after plane, to a clip.
pub fn write_frame(output: &mut impl Write, frame: &[u8]) -> io::Result<()> {
    output.write_all(b"FRAME\n")?;
    output.write_all(frame)
}

/// Reads a clip from a file or a pipe, a frame at a time.
pub struct Reader {
    origin: Origin,
    input: BufReader<File>,
    header: Header,
    frames: u64,
}

impl Reader {
    /// Opens `path`, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        let origin = Origin::new(path);
        let mut input = BufReader::new(bytes::open(path).map_err(|cause| origin.io(cause))?);
        let line = read_line(&mut input, &origin)?;
        if line.is_empty() {
            return Err(origin.invalid("it is empty"));
        }
        if !line.starts_with(MAGIC.as_bytes()) {
            return Err(origin.invalid(format!("this is not Y4M video; {CONVERT}")));
        }
        if !line.ends_with(b"\n") {
            return Err(origin.at(1, "the header is cut short or too long"));
        }
        let header = Header::parse(line).map_err(|why| origin.at(1, why))?;
        Ok(Self { origin, input, header, frames: 0 })
    }

    /// What the clip's first line says.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// How many frames the file's size suggests. A pipe has none.
    pub fn expected_frames(&self) -> Option<u64> {
        let file = self.input.get_ref().metadata().ok().filter(|file| file.is_file())?;
        let frame = self.header.frame_bytes() + "FRAME\n".len();
        Some(file.len().saturating_sub(self.header.line.len() as u64) / frame as u64)
    }

    /// The next frame's planes, one after another.
    pub fn next_frame(&mut self) -> Result<Option<Vec<u8>>> {
        let line = read_line(&mut self.input, &self.origin)?;
        if line.is_empty() && self.frames == 0 {
            return Err(self.origin.invalid("the clip has no frames"));
        }
        if line.is_empty() {
            return Ok(None);
        }
        self.frames += 1;
        if !line.starts_with(b"FRAME") || !line.ends_with(b"\n") {
            let problem = format!(
                "frame {} has no FRAME line: the clip is damaged or its header wrong",
                self.frames
            );
            return Err(self.origin.invalid(problem));
        }
        let (mut frame, size) = (Vec::new(), self.header.frame_bytes());
        let read = (&mut self.input).take(size as u64).read_to_end(&mut frame);
        let length = read.map_err(|cause| self.origin.io(cause))?;
        if length < size {
            let problem = format!(
                "the clip is truncated: frame {} has {length} of its {size} bytes",
                self.frames
            );
            return Err(self.origin.invalid(problem));
        }
        Ok(Some(frame))
    }
}

fn read_line(input: &mut impl BufRead, origin: &Origin) -> Result<Vec<u8>> {
    let mut line = Vec::new();
    input.take(MAX_LINE_BYTES).read_until(b'\n', &mut line).map_err(|cause| origin.io(cause))?;
    Ok(line)
}
