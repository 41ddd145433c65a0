//! Each way of saving a file gives the clean file's numbers, and each fault a message that places it.

use std::io::Write;
use std::path::{Path, PathBuf};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn with_file<T>(name: &str, contents: impl AsRef<[u8]>, read: impl FnOnce(&Path) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path: PathBuf = folder.path().join(name);
    std::fs::write(&path, contents).unwrap();
    read(&path)
}

fn rows_with(input: Input, name: &str, contents: impl AsRef<[u8]>) -> Result<Vec<Vec<f32>>> {
    let matrix = with_file(name, contents, |path| input.matrix(path))?;
    Ok(matrix.values.chunks(matrix.cols).map(<[f32]>::to_vec).collect())
}

#[track_caller]
fn rows(name: &str, contents: impl AsRef<[u8]>) -> Vec<Vec<f32>> {
    let shown = String::from_utf8_lossy(contents.as_ref()).into_owned();
    rows_with(Input::default(), name, contents).unwrap_or_else(|error| panic!("{shown:?}: {error}"))
}

#[track_caller]
fn assert_refused(name: &str, contents: impl AsRef<[u8]>, expected: &str) {
    let message = rows_with(Input::default(), name, contents).expect_err(expected).to_string();
    assert!(message.contains(name) && message.contains(expected), "{message:?} lacks {expected:?}");
}

fn keys(name: &str, contents: impl AsRef<[u8]>) -> Result<(NumberType, Vec<u32>)> {
    let vector = with_file(name, contents, |path| Input::default().keys(path, None))?;
    let mut keys = vec![0; vector.len() as usize];
    vector.read(0, &mut keys).unwrap();
    Ok((vector.number_type(), keys))
}

fn npy_file(descr: &str, fortran_order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header =
        format!("{{'descr': '{descr}', 'fortran_order': {fortran_order}, 'shape': ({shape}), }}\n");
    [npy::MAGIC, &[1, 0], &(header.len() as u16).to_le_bytes(), header.as_bytes(), data].concat()
}

const CLEAN: [[f32; 3]; 2] = [[1.5, -2.0, 1234.5], [4.0, 0.25, 6.0]];
const TABLES: &[&str] = &[
    "1.5,-2,1234.5\n4,0.25,6\n",
    "\u{feff}1.5,-2,1234.5\r\n4,0.25,6\r\n\u{1a}",
    "1.5,-2,1234.5\r4,0.25,6",
    "1.5, -2, 1234.5,\n\n4,\t.25, +6,\n,,,\n",
    "\t1.5,-2,1234.5\n\t4,0.25,6\n",
    "1.5\t-2\t1234.5\n4\t0.25\t6\n",
    "1,5\t-2\t1234,5\n4\t0,25\t6\n",
    "  1.5   -2 1.2345D+03\n  4.0 2.5e-1\t6.\n",
    "1,5 -2 1234,5\n4 0,25 6\n",
    "1,5;-2;1234,5\n4;0,25;6\n",
    "sep=;\n1,5;\u{2212}2;1.234,5\n4;0,25;6\n",
    "1,5;-2;1\u{a0}234,5\n4;0,25;6\n",
    "1.5;-2;1'234.5\n4;0.25;6\n",
    "\"1.5\",\"-2\",\"1,234.5\"\n\"4\",\"0.25\",\"6\"\n",
    "\"1,5\",-2,\"1234,5\"\n4,\"0,25\",6\n",
    "# made by hand\n1.5,-2,1234.5 # first\n####\n4,0.25,6\n",
    "Results 2024,,\n\na,b,\"c, in m\"\n1.5,-2,1234.5\n4,0.25,6\n",
    "Results of 2024\nx1 x2 x3\n1.5 -2 1234.5\n4 0.25 6\n",
    ",,,\n,1.5,-2,1234.5\n,4,0.25,6\n",
    ",0,1,2\n0,1.5,-2.0,1234.5\n1,4.0,0.25,6.0\n",
    "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",1.5,-2,1234.5\n\"2\",4,0.25,6\n",
    "\"V1\" \"V2\" \"V3\"\n\"1\" 1.5 -2 1234.5\n\"2\" 4 0.25 6\n",
];
const MARKETS: &[&str] = &[
    "%%MatrixMarket matrix array real general\n% note\n2 3\n1.5\n4\n-2\n.25\n1234.5\n6\n",
    "%%MATRIXMARKET Matrix Coordinate Real General\r\n\r\n2 3 7\r\n2 3 6\r\n1 1 1\r\n1 2 -2\r\n\
     1 3 1234.5\r\n2 1 4\r\n2 2 0.25\r\n1 1 0.5",
];

#[test]
fn every_spelling_gives_the_clean_matrix() {
    for (name, texts) in [("a.CSV", TABLES), ("a.Mtx", MARKETS), ("pipe", MARKETS)] {
        for text in texts {
            assert_eq!(rows(name, text), CLEAN, "{text:?}");
            assert_eq!(
                rows(name, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()),
                CLEAN
            );
            assert_eq!(
                rows(name, text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>()),
                CLEAN
            );
        }
    }
    assert_eq!(rows("a.csv", b"Gr\xf6\xdfe;b;c\n1,5;-2;1\xa0234,5\n4;0,25;6\n"), CLEAN);
}

#[test]
fn a_single_column_keeps_its_first_value() {
    for text in ["sep=,\nx\n15\n2\n", "Title\n\"\"\nx\n15\n2\n", "\u{ff11}\u{ff15}\n2\n"] {
        assert_eq!(keys("v.csv", text).unwrap().1, [15, 2], "{text:?}");
    }
    assert_refused("v.csv", "x\n\"\"\n2\n", "line 2: a value is missing");
    let titled = Input { decimal: None, header: Some(true), on_note: None };
    assert_eq!(rows_with(titled, "v.csv", "x\n\"\"\n2\n").unwrap(), [[2.0]]);
}

#[test]
fn faulty_tables_are_refused_with_their_line() {
    for (text, expected) in [
        ("1,2,3\n\n4,5\n", "line 3: this row has 2 values, but line 1 has 3"),
        ("1,2,3\n4,,6\n", "line 2: a value is missing"),
        (",2,3\n4,5,6\n", "line 1: a value is missing"),
        ("1,x,3\n4,5,6\n", "line 1: `x` is not a number"),
        ("1.2.3\n4\n", "line 1: `1.2.3` is not a number"),
        ("NA\n4\n", "line 1: `NA` marks a missing value"),
        ("1\n#N/A\n3\n", "line 2: `#N/A` marks a missing value"),
        ("1\n\"\"\n3\n", "line 2: a value is missing"),
        ("(1+2j) (3+0j)\n", "line 1: `(1+2j)` is complex"),
        ("1\n1e39\n", "line 2: `1e39` is too large"),
        ("1,5;2\n3.5;4\n", "line 2: `3.5` is not a number where the decimal mark is `,`"),
        ("1,234\t5\n", "line 1: the comma in `1,234` may mark decimals or thousands"),
        ("0,1,2\n0.5,1.5,2.0\n", "line 1: `0,1,2` may be column names"),
        ("name,x\nfirst,1\nsecond,2\n", "line 2: `first` is not a number"),
        ("# nothing\n", "holds no numbers"),
        ("", "is empty"),
    ] {
        assert_refused("a.csv", text, expected);
    }
}

#[test]
fn flags_settle_what_is_ambiguous() {
    let comma = Input { decimal: Some(Decimal::Comma), header: None, on_note: None };
    assert_eq!(rows("a.csv", "1,5\n2,25\n"), [[1.0, 5.0], [2.0, 25.0]]);
    assert!(keys("a.csv", "1,5\n2,25\n").unwrap_err().to_string().contains("--decimal comma"));
    assert_eq!(rows_with(comma, "a.csv", "1,5\n2,25\n").unwrap(), [[1.5], [2.25]]);
    assert_eq!(rows("a.csv", "-0,5\n2\n"), [[-0.5], [2.0]]);

    let with_header = |answer| {
        rows_with(
            Input { decimal: None, header: Some(answer), on_note: None },
            "a.csv",
            "0,1,2\n.5,.5,.5\n",
        )
    };
    assert_eq!(with_header(true).unwrap(), [[0.5; 3]]);
    assert_eq!(with_header(false).unwrap(), [[0.0, 1.0, 2.0], [0.5; 3]]);
}

#[test]
fn symmetric_markets_are_mirrored() {
    let market =
        |kind: &str, body: &str| rows("a.mtx", format!("%%MatrixMarket matrix {kind}\n{body}"));
    assert_eq!(market("array integer symmetric", "2 2\n1\n2\n3\n"), [[1.0, 2.0], [2.0, 3.0]]);
    assert_eq!(market("array real skew-symmetric", "2 2\n5\n"), [[0.0, -5.0], [5.0, 0.0]]);
    assert_eq!(
        market("coordinate pattern symmetric", "2 2 2\n1 1\n1 2\n"),
        [[1.0, 1.0], [1.0, 0.0]]
    );
    assert_eq!(
        market("coordinate real skew-symmetric", "2 2 2\n2 1 3\n2 1 1\n"),
        [[0.0, -4.0], [4.0, 0.0]]
    );
}

#[test]
fn faulty_markets_are_refused_with_their_line() {
    for (text, expected) in [
        ("coordinate complex general\n1 1 1\n1 1 1 1\n", "line 1: the matrix is complex"),
        ("coordinate real general\n2 2 1\n0 1 1\n", "line 3: row `0` is out of range"),
        ("coordinate real general\n2 2 1\n1 3 1\n", "line 3: column `3` is out of range"),
        ("coordinate real general\n2 2 2\n1 1 1\n", "line 3: the file ends after 1 of the 2"),
        ("coordinate real general\n2 2 1\n1 1 1\n2 2 1\n", "line 4: there are more entries"),
        (
            "coordinate real general\n2 2 999999999999\n",
            "line 2: 999999999999 entries are too many",
        ),
        ("coordinate real general\n99999 99999 0\n", "line 2: 99999 x 99999 is too large"),
        ("coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1\n", "both (1, 2) and (2, 1)"),
        (
            "array real general\n9999999999 9999999999\n",
            "line 2: 9999999999 x 9999999999 is too large",
        ),
        ("array real symmetric\n2 3\n", "line 2: a symmetric matrix is square"),
    ] {
        assert_refused("a.mtx", format!("%%MatrixMarket matrix {text}"), expected);
    }
}

#[test]
fn a_huge_sparse_matrix_stays_sparse() {
    let text =
        "%%MatrixMarket matrix coordinate real general\n200000000 200000000 1\n7 200000000 2\n";
    let sparse = with_file("a.mtx", text, |path| Input::default().sparse(path)).unwrap();
    assert_eq!(sparse.entries, [(6, 199_999_999, 2.0)]);
}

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
    let vector = with_file("v.txt", "1 2 3", |path| Input::default().vector(path)).unwrap();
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

/// A valid file of some format, with a few pieces replaced by others that mean something to a reader.
fn damaged_file() -> impl Strategy<Value = Vec<u8>> {
    let mut files: Vec<Vec<u8>> = TABLES.iter().map(|text| text.as_bytes().to_vec()).collect();
    for _ in 0..5 {
        files.extend(MARKETS.iter().map(|text| text.as_bytes().to_vec()));
        files.push(b"%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n".to_vec());
        files.extend([CLIP.to_vec(), npy_file(">f8", "True", "2, 1", &[1; 16])]);
    }
    let piece = prop_oneof![
        prop::collection::vec(any::<u8>(), 0..3),
        "[-0-9,;.e\"'#%() \t\n\u{a0}\u{2212}]{0,3}|18446744073709551615"
            .prop_map(String::into_bytes),
    ];
    let edits = prop::collection::vec((any::<prop::sample::Index>(), 0..4usize, piece), 1..4);
    (prop::sample::select(files), edits).prop_map(|(mut file, edits)| {
        for (place, length, piece) in edits {
            let start = place.index(file.len());
            file.splice(start..file.len().min(start + length), piece);
        }
        file
    })
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn damaged_files_give_a_consistent_array_or_an_error(file in damaged_file()) {
        let _ = frames(&file);
        let _ = keys("a", &file);
        let input = Input::default();
        if let (Ok(dense), Ok(sparse)) = with_file("a", &file, |path| (input.matrix(path), input.sparse(path))) {
            prop_assert_eq!(dense.values.len(), sparse.rows * sparse.cols);
            for (row, col, value) in sparse.entries {
                prop_assert_eq!(dense.values[row as usize * dense.cols + col as usize].to_bits(), value.to_bits());
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn what_is_written_reads_back_exactly(
        (cols, values) in (1..5usize, 1..5usize).prop_flat_map(|(rows, cols)| {
            (Just(cols), prop::collection::vec(any::<f32>(), rows * cols))
        }),
        name in prop::sample::select(vec!["a.npy", "a.mtx", "a.csv", "a.tsv", "a.txt"]),
    ) {
        let read = with_file(name, "", |path| {
            ArrayOutput::create(path)?.write_matrix(values.len() / cols, cols, &values)?;
            Input::default().matrix(path)
        });
        let read = read.unwrap();
        prop_assert_eq!((read.cols, read.values), (cols, values));
    }
}
