//! NumPy files, the types of keys, video, and what is written.

use std::io::Write;

use hyperstep_formats::{ArrayOutput, y4m};

use super::damage::npy_file;
use super::*;

#[test]
fn npy_types_and_orders_are_converted() {
    assert_eq!(
        rows("a.npy", npy_file(">i2", "True", "2, 2", &[0, 1, 255, 254, 1, 0, 0, 4])),
        [[1.0, 256.0], [-2.0, 4.0]]
    );
    assert_eq!(
        rows("a.npy", npy_file("<f2", "False", "1L, 2L", &[0, 0xbe, 0, 2])),
        [[-1.5, 1.0 / 32768.0]]
    );
    assert_eq!(rows("a.npy", npy_file("|b1", "False", "", &[1])), [[1.0]]);
    assert_refused("a.npy", npy_file("<c8", "False", "1,", &[0; 8]), "complex");
    assert_refused("a.npy", npy_file("<f4", "False", "3,", &[0; 8]), "holds 2 of 3 numbers");
    assert_refused(
        "a.npy",
        npy_file("<f8", "False", "99999999999, 99999999999", &[]),
        "holds 0 of",
    );
    assert_refused(
        "a.npy",
        npy_file("<f8", "False", "1,", &1e300f64.to_le_bytes()),
        "does not fit in f32",
    );
}

#[test]
fn integer_keys_stay_exact() {
    assert_eq!(
        keys("k.txt", "4294967295\n16777217\n").unwrap(),
        (NumberType::U32, vec![u32::MAX, 16_777_217])
    );
    assert_eq!(
        keys("k.txt", "-1 1.6777217e7\n").unwrap(),
        (NumberType::I32, vec![u32::MAX, 16_777_217])
    );
    assert_eq!(keys("k.txt", "1.0\n").unwrap(), (NumberType::F32, vec![1f32.to_bits()]));
    let wide = |key: i64| keys("k.npy", npy_file("<i8", "False", "1,", &key.to_le_bytes()));
    assert_eq!(wide(-16_777_217).unwrap(), (NumberType::I32, vec![-16_777_217i32 as u32]));
    assert!(wide(1 << 32).unwrap_err().to_string().contains("neither i32 nor u32"));
}

#[test]
fn a_vector_reads_from_any_index_up_to_its_end() {
    let vector = open("v.txt", "1 2 3", Wanted::Vector, &[])
        .unwrap()
        .into_vector(Some(NumberType::F32))
        .unwrap();
    let mut pair = [0f32; 2];
    vector.read(1, &mut pair).unwrap();
    assert_eq!(pair, [2.0, 3.0]);
    assert!(vector.read(2, &mut pair).is_err());
}

#[test]
fn an_incomplete_result_is_not_saved() {
    with_file("y.npy", "earlier", |path| {
        let mut writer =
            ArrayOutput::create(path).unwrap().start_vector(NumberType::F32, 2).unwrap();
        writer.write_all(&[0; 4]).unwrap();
        assert!(writer.finish().is_err());
        assert_eq!(std::fs::read(path).unwrap(), b"earlier");
    });
}

const CLIP: &[u8] = b"YUV4MPEG2 W3 H1 F30000:1001 C420jpeg\nFRAME\nyyyuuvvFRAME Ip\nYYYUUVV";

fn frames(clip: &[u8]) -> Result<Vec<Vec<u8>>> {
    let mut reader = with_file("a.y4m", clip, y4m::Reader::open)?;
    std::iter::from_fn(|| reader.next_frame().transpose()).collect()
}

#[test]
fn clips_are_read_by_frame_and_faults_named() {
    assert_eq!(frames(CLIP).unwrap(), [b"yyyuuvv", b"YYYUUVV"]);
    let refusal = |clip| frames(clip).unwrap_err().to_string();
    assert!(refusal(&CLIP[..CLIP.len() - 1]).contains("frame 2 has 6 of its 7 bytes"));
    assert!(refusal(b"YUV4MPEG2 W99999999 H2\n").contains("from 1 to 16384"));
    assert!(refusal(b"YUV4MPEG2 W2 H2 C420p10\n").contains("-pix_fmt yuv420p"));
}

#[test]
fn keys_that_are_too_long_are_named() {
    let refusal = keys("k.txt", "1700000000123\n1700000000124\n").unwrap_err().to_string();
    assert!(refusal.contains("reach from 1700000000123 to 1700000000124"), "{refusal}");
}

#[test]
fn what_is_written_reads_back_exactly() {
    let mut random = fastrand::Rng::with_seed(1);
    for name in ["a.npy", "a.npz", "a.mtx", "a.csv", "a.tsv", "a.txt"].repeat(5) {
        let (rows, cols) = (random.usize(1..5), random.usize(1..5));
        let mut values: Vec<f32> = std::iter::repeat_with(|| f32::from_bits(random.u32(..)))
            .filter(|value| !value.is_nan())
            .take(rows * cols)
            .collect();
        // The one f32 that reading by way of an f64 gets wrong.
        values[0] = 7.038531e-26;
        let read = with_file(name, "", |path| {
            ArrayOutput::create(path)?.write_matrix(rows, cols, &values)?;
            ArrayFile::open(path)?.read(Wanted::Matrix, &Options::default())?.into_matrix()
        });
        let read = read.unwrap();
        assert_eq!((read.cols, read.values), (cols, values));
    }
}
