//! `hyperstep video`

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use hyperstep_algorithms::video::{self, Format};
use hyperstep_formats::output::Output;
use hyperstep_formats::y4m;
use hyperstep_host::cost::Accelerator;

use crate::flags::RunFlags;
use crate::terminal::grouped;

/// Frames share a run of the kernel, to spread the cost of starting it, but not so many that a pipe stalls.
const BATCH_FRAMES: usize = 8;
const BATCH_BYTES: usize = 12 << 20;

/// Filter Y4M video, and say whether the chip keeps up with it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffmpeg -i in.mp4 -pix_fmt yuv420p -f yuv4mpegpipe - | \
    hyperstep video - -o - --filter sobel | ffmpeg -i - out.mp4")]
pub struct Args {
    /// The clip, or - for standard input
    #[arg(value_name = "IN")]
    clip: PathBuf,
    /// Where the filtered clip goes, or - for standard output
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// What to do to each frame. Beyond an edge, the outermost pixels repeat
    #[arg(long)]
    filter: Filter,
    #[command(flatten)]
    flags: RunFlags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Filter {
    /// Edges: luma becomes min(255, |Gx| + |Gy|), chroma grey
    Sobel,
    /// 3 x 3 weights of 1, 2, 1 each way, on luma and chroma, rounded half up
    Blur,
}

impl From<Filter> for video::Filter {
    fn from(filter: Filter) -> Self {
        match filter {
            Filter::Sobel => Self::Sobel,
            Filter::Blur => Self::Blur,
        }
    }
}

/// How many frames of this size share a run.
pub fn batch_frames(frame_bytes: usize) -> usize {
    (BATCH_BYTES / frame_bytes.max(1)).clamp(1, BATCH_FRAMES)
}

pub fn run(args: Args) -> Result<ExitCode> {
    args.flags.check_files(&[&args.clip], Some(&args.output))?;
    let mut clip = y4m::Reader::open(&args.clip)?;
    let header = clip.header().clone();
    let (width, height) = header.planes[0];
    let (chroma_width, chroma_height) = header.planes.get(1).copied().unwrap_or_default();
    let format = Format::grey(width, height).with_chroma(chroma_width, chroma_height);
    let batch_frames = batch_frames(header.frame_bytes());

    let mut run = args.flags.start()?;
    if let Some(frames) = clip.expected_frames() {
        run.expect(
            video::predict(&Accelerator::of(&run.chip), args.filter.into(), format, frames).cycles
                as u64,
        );
    }
    let mut output = Output::create(&args.output)?;
    header.write(&mut output)?;
    let (mut frames, mut predicted_cycles, mut outcomes) = (0, 0.0, Vec::new());
    loop {
        let batch = std::iter::from_fn(|| clip.next_frame().transpose()).take(batch_frames);
        let mut batch = batch.collect::<Result<Vec<_>, _>>()?;
        if batch.is_empty() {
            break;
        }
        let filtered = video::run(&mut run.chip, args.filter.into(), format, &mut batch)?;
        batch.iter().try_for_each(|frame| y4m::write_frame(&mut output, frame))?;
        output.flush()?;
        frames += batch.len() as u64;
        predicted_cycles += filtered.prediction.cycles;
        outcomes.extend(filtered.outcomes);
    }
    output.commit()?;

    let rate = frames as f64 / outcomes.iter().map(|outcome| outcome.seconds).sum::<f64>();
    let keeps_up = header.frame_rate.map(|needed| rate >= needed);
    let verdict = match header.frame_rate {
        Some(needed) if rate >= needed => format!("keeps up with the clip's {needed:.2}"),
        Some(needed) => format!("does not keep up with the clip's {needed:.2}"),
        None => "has no frame rate to keep up with".into(),
    };
    run.expect(predicted_cycles as u64);
    run.key("frames", frames);
    run.key("frames_per_second", rate);
    run.key("keeps_up", keeps_up);
    let frames = grouped(frames);
    let title = format!(
        "Filtered {frames} frames of {width}x{height} (at {rate:.1} a second, the chip {verdict})"
    );
    run.finish(&title, &outcomes)?;
    Ok(ExitCode::SUCCESS)
}
