//! Each kind of stream, whole in DRAM and through a window.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use bytemuck::cast_slice;
use hyperstep_host::{Config, Error, Job, Result};

use crate::scenario::*;
use crate::{kernel, open, plainly_and_under_chaos, simulator};

const SMALL_DRAM: usize = 128 << 10;
const TOKEN: usize = 100;

fn small(cores: usize) -> Config {
    simulator(cores).dram_limit(SMALL_DRAM)
}

fn word(index: u64) -> u32 {
    (index as u32).wrapping_mul(0x9E37_79B1) >> 1
}

fn words(len: usize) -> Vec<u32> {
    (0..len as u64).map(word).collect()
}

fn fill(first: u64, items: &mut [u32]) -> io::Result<()> {
    items.iter_mut().zip(first..).for_each(|(item, index)| *item = word(index));
    Ok(())
}

/// Hands out a few bytes at a time, as a pipe may.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        (&mut self.0).take(777).read(bytes)
    }
}

struct Broken;

impl Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other("the cable came out"))
    }
}

/// Five cores each copy `len` words, from one kind of source to one kind of sink.
fn copy_every_kind(mut chip: hyperstep_host::Chip, len: usize) -> Result<()> {
    let data = words(len);
    let expected: Vec<u32> = data.iter().map(|word| word + 1).collect();
    let (mut written, mut scattered, mut in_place) = (Vec::new(), vec![0; len], vec![0; len]);
    let mut source = Cursor::new([b"header", cast_slice(&data)].concat());
    let mut sink = Cursor::new(vec![9; 4 * len + 2]);
    source.set_position(6);
    sink.set_position(1);

    let mut job = chip.load(&kernel())?;
    let input = job.stream(&data, TOKEN)?;
    let output = job.output::<u32>(len, TOKEN)?;
    job.stream_from_reader::<u32>(Trickle(cast_slice(&data)), TOKEN)?;
    job.stream_to_writer::<u32>(&mut written, TOKEN)?;
    job.stream_from_fn(len as u64, TOKEN, fill)?;
    job.stream_to_fn(len as u64, TOKEN, |first, items: &[u32]| {
        scattered[first as usize..][..items.len()].copy_from_slice(items);
        Ok(())
    })?;
    job.stream_from_iter(data.iter().copied(), TOKEN)?;
    job.stream_mut(&mut in_place, TOKEN)?;
    job.stream_in_file::<u32>(&mut source, len as u64, TOKEN)?;
    job.stream_in_file::<u32>(&mut sink, len as u64, TOKEN)?;
    job.argument(&COPY).run()?;

    assert!(job.data(output)? == expected);
    assert!(
        std::ptr::eq(job.data(input)?, &data[..]) || len == 0,
        "an unwritten slice is not copied"
    );
    drop(job);
    assert!(written == cast_slice::<u32, u8>(&expected));
    assert!(scattered == expected && in_place == expected);
    assert!(sink.into_inner() == [&[9], cast_slice(&expected), &[9_u8]].concat());
    Ok(())
}

#[test]
fn every_kind_of_stream_carries_any_length() -> Result<()> {
    [0, 1, TOKEN, 3 * TOKEN + 1]
        .into_iter()
        .try_for_each(|len| copy_every_kind(open(&simulator(5)), len))
}

#[test]
fn pitfall_refilling_streams() -> Result<()> {
    plainly_and_under_chaos(&small(5))
        .try_for_each(|chip| copy_every_kind(chip, 3 * SMALL_DRAM / 4 / 5 + 1))
}

#[test]
fn pitfall_refilling_streams_at_full_size() -> Result<()> {
    const TOKEN: usize = 1024;
    let mut chip = open(&simulator(1));
    let tokens = 3 * chip.dram_bytes() / 4 / TOKEN;
    let mut job = chip.load(&kernel())?;
    // Only the words that the kernel looks at are worth making.
    job.stream_from_fn((tokens * TOKEN) as u64, TOKEN, |first, items: &mut [u32]| {
        for (token, index) in items.chunks_mut(TOKEN).zip(first / TOKEN as u64..) {
            (token[0], token[TOKEN - 1]) = (word(2 * index), word(2 * index + 1));
        }
        Ok(())
    })?;
    let digest = (0..2 * tokens as u64).map(word).fold(0, hash);
    assert_eq!(job.argument(&SKIM).run()?.values::<u32>()?, [tokens as u32, digest]);
    Ok(())
}

#[test]
fn a_stream_can_exceed_four_gibibytes() -> Result<()> {
    let mut chip = open(&simulator(1));
    let mut job = chip.load(&kernel())?;
    job.stream_from_fn(1 << 32, 2, |first, items: &mut [u32]| {
        items.iter_mut().zip(first..).for_each(|(item, index)| *item = index as u32);
        Ok(())
    })?;
    let outcome = job.argument(&[SCRIPT, SEEK, i32::MAX as u32, DOWN, 1, DOWN, 1]).run()?;
    assert_eq!(outcome.values::<u32>()?, [u32::MAX - 1, u32::MAX, END[0]]);
    Ok(())
}

#[test]
fn streams_keep_their_data_from_run_to_run() -> Result<()> {
    let (data, mut written) = ([1_u32, 2, 3], Vec::new());
    let mut chip = open(&simulator(1));
    let mut job = chip.load(&kernel())?;
    let input = job.stream(&data, 2)?;
    job.stream_to_writer::<u32>(&mut written, 2)?;
    job.argument(&COPY).run()?;
    job.data_mut(input)?[0] = 10;
    job.run()?;
    job.argument(&[SCRIPT, UP, 0x101]).run()?;
    assert_eq!(job.data(input)?, [0x101, 3]);
    assert!(job.tokens(input)?.eq([&[0x101][..], &[3]]));
    assert!(job.data_mut(input).unwrap_err().to_string().contains("vary in length"));
    drop(job);
    assert_eq!(written, cast_slice::<u32, u8>(&[2, 3, 4, 11, 3, 4]));
    Ok(())
}

#[test]
fn the_bsps_primitive_starts_with_its_data_and_has_room_for_more() -> Result<()> {
    let mut chip = open(&simulator(1));
    let mut job = chip.load(&kernel())?;
    job.bsp_stream_create(64, 8, Some(cast_slice(&[1_u32, 2, 3])))?;
    let output = job.bsp_stream_create(64, 8, None)?;
    job.argument(&COPY).run()?;
    assert_eq!(job.data(output)?, cast_slice::<u32, u8>(&[2, 3, 4]));
    Ok(())
}

#[test]
fn a_function_gets_only_the_tokens_that_were_written() -> Result<()> {
    let (mut chip, mut taken) = (open(&small(1)), Vec::new());
    let mut job = chip.load(&kernel())?;
    job.stream_to_fn(1_000_000, 2, |first, items: &[u32]| {
        taken.push((first, items.to_vec()));
        Ok(())
    })?;
    job.argument(&[SCRIPT, SEEK, 400_000, UP, 0x102, SEEK, -399_998_i32 as u32, UP, 0x201])
        .run()?;
    drop(job);
    assert_eq!(taken, [(800_000, vec![0x102, 0x103]), (6, vec![0x201])]);
    Ok(())
}

#[test]
fn a_reader_can_skip_ahead() -> Result<()> {
    let (data, mut chip) = (words(SMALL_DRAM), open(&small(1)));
    let mut job = chip.load(&kernel())?;
    job.stream_from_reader::<u32>(cast_slice(&data), 1)?;
    let outcome = job.argument(&[SCRIPT, SEEK, 100_000, DOWN, 0, SEEK, 100_000, DOWN, 0]).run()?;
    assert_eq!(outcome.values::<u32>()?, [data[100_000], END[0]]);
    Ok(())
}

#[track_caller]
fn assert_fails(job: &mut Job, script: &[u32], id: usize, cause: &str) {
    let error = job.argument_slice(script).run().unwrap_err();
    assert!(matches!(error, Error::Stream { id: found, .. } if found == id), "{error}");
    assert!(error.to_string().contains(cause), "{error}");
    job.clear_streams();
}

#[test]
fn a_source_or_sink_that_fails_names_its_stream() -> Result<()> {
    let (data, mut room, mut odd) = (words(SMALL_DRAM / 2), [0; 1000], [0_u32; 3]);
    let mut short = tempfile::tempfile().unwrap();
    short.write_all(&[0; 10]).and_then(|()| short.seek(SeekFrom::Start(0))).unwrap();
    let mut chip = open(&small(1));
    let job = &mut chip.load(&kernel())?;

    job.stream_from_reader::<u32>(cast_slice::<u32, u8>(&data).chain(Broken), 1000)?;
    assert_fails(job, &[SKIM], 0, "the cable came out");
    job.stream_from_reader::<u32>(&[0_u8; 7][..], TOKEN)?;
    assert_fails(job, &[SKIM], 0, "in the middle of an item");
    job.stream_in_file::<u32>(short, 3, TOKEN)?;
    assert_fails(job, &[SKIM], 0, "shorter than the stream");
    job.stream(&data, TOKEN)?;
    job.stream_to_writer::<u32>(&mut room[..], TOKEN)?;
    assert_fails(job, &[COPY], 1, "failed to write");
    job.stream_from_reader::<u32>(io::repeat(1), 1)?;
    assert_fails(job, &[SCRIPT, SEEK, 900_000, DOWN, 0, REOPEN, 0, DOWN, 0], 0, "went back");
    job.stream_mut(&mut odd, 2)?;
    assert_fails(job, &[SCRIPT, UP, 2, UP, 2], 0, "past the end");
    Ok(())
}

#[test]
fn a_stream_that_is_set_up_wrongly_is_refused() -> Result<()> {
    let mut chip = open(&simulator(1));
    let mut job = chip.load(&kernel())?;
    let cleared = job.output::<u32>(1, 1)?;
    job.clear_streams();
    let piped = job.stream_to_writer::<u32>(io::sink(), 1)?;
    for (error, cause) in [
        (job.stream(&[1], 0).unwrap_err(), "at least 1"),
        (job.stream_from_reader::<u8>(io::empty(), 0).unwrap_err(), "at least 1"),
        (job.output::<u64>(1, usize::MAX).unwrap_err(), "larger than shared DRAM"),
        (job.stream_from_fn(u64::MAX, 1, fill).unwrap_err(), "too many tokens"),
        (job.stream_from_tokens::<u8>([[1, 2, 3]], 2).unwrap_err(), "token 0 has 3 items"),
        (job.bsp_stream_create(1, 1, Some(&[1, 2])).unwrap_err(), "do not fit"),
        (job.data(cleared).unwrap_err(), "was cleared"),
        (job.data(piped).unwrap_err(), "not with the job"),
    ] {
        assert!(error.to_string().contains(cause), "{error}");
    }
    Ok(())
}
