//! Gzip, tar and `.npz`.

use super::damage::{gzip, npy_of, sparse_npz, tar, zip};
use super::*;

const MARKET: &[u8] = b"%%MatrixMarket matrix coordinate real general\n1 2 1\n1 2 7\n";
const OTHER: &[u8] = b"%%MatrixMarket matrix array real general\n1 1\n5\n";

#[test]
fn gzipped_files_are_read_whatever_they_hold() {
    for contents in [
        MARKET,
        b"0.0;7.0\n",
        &npy_of(&[0, 7], "1, 2"),
        &zip(&[("a.npy", npy_of(&[0, 7], "1, 2"))]),
    ] {
        assert_eq!(rows("a.gz", gzip(contents)), [[0.0, 7.0]]);
    }
    assert_eq!(rows("joined.gz", [gzip(b"1\n"), gzip(b"2\n")].concat()), [[1.0], [2.0]]);
    assert_refused("a.mtx.gz", gzip(b"1 2 3\n"), "a Matrix Market file starts with");
}

#[test]
fn damage_to_packed_data_is_found_even_after_the_last_number() {
    let numbers: String = (0..3000).map(|number| format!("{number}\n")).collect();
    let market = format!("%%MatrixMarket matrix array real general\n3000 1\n{numbers}");
    for contents in [numbers.as_bytes(), market.as_bytes(), &tar(&[("a.mtx", market.as_bytes())])] {
        let mut packed = gzip(contents);
        assert_refused("a.gz", &packed[..packed.len() - 1], "damaged or cut short");
        let checksum = packed.len() - 8;
        packed[checksum] ^= 1;
        assert_refused("a.gz", packed, "damaged or cut short");
    }
    let mut archive = zip(&[("a.npy", npy_of(&[0x5a5a_5a5a], "1,"))]);
    let number = archive.windows(4).position(|bytes| bytes == b"ZZZZ").unwrap();
    archive[number] = 0;
    assert_refused("a.npz", archive, "damaged or cut short");
}

#[test]
fn unpacking_stops_at_the_limit() {
    for packed in
        [gzip("1\n".repeat(3000).as_bytes()), zip(&[("a.npy", npy_of(&[0; 1500], "1500,"))])]
    {
        let file = with_file("a", packed, ArrayFile::open).unwrap();
        let read = |limit| file.read(Wanted::Vector, &Options::default().with_unpack_limit(limit));
        assert!(read(5000).unwrap_err().to_string().contains("more than the limit of 5000 bytes"));
        assert!(read(7000).unwrap().into_vector(None).is_ok());
    }
}

#[test]
fn a_tar_archive_gives_the_matrix_that_is_named_as_its_folder() {
    let archive = gzip(&tar(&[("m/._m.mtx", b"junk"), ("m/m_b.mtx", OTHER), ("m/m.mtx", MARKET)]));
    let read = read_as(Wanted::Matrix, "m.tar.gz", &archive, &[]);
    assert_eq!(read.rows, [[0.0, 7.0]]);
    assert_eq!(
        read_as(Wanted::Matrix, "m.tar.gz", &archive, read.notes[0].choices().next().unwrap()).rows,
        [[5.0]]
    );
    assert_refused("m.tar", tar(&[("a.mtx", OTHER), ("b.mtx", OTHER)]), "`--array b`");
}

#[test]
fn one_of_several_arrays_must_be_named() {
    let archive = zip(&[("u.npy", npy_of(&[1], "1,")), ("v.npy", npy_of(&[2], "1,"))]);
    assert_refused("a.npz", &archive, "holds 2 arrays; `--array u` reads that one; `--array v`");
    assert_eq!(
        read_as(Wanted::Matrix, "a.npz", &archive, &[Setting::Array("v".into())]).rows,
        [[2.0]]
    );
    assert_refused("a.xlsx", zip(&[("xl/workbook.xml", vec![])]), "save the sheet as CSV");
}

#[test]
fn sparse_archives_are_checked() {
    assert_eq!(rows("a.npz", zip(&sparse_npz("csr"))), [[0.0, 5.0], [6.0, 7.0]]);
    assert_eq!(rows("a.npz", zip(&sparse_npz("csc"))), [[0.0, 6.0], [5.0, 7.0]]);
    assert_eq!(rows("a.npz", zip(&sparse_npz("coo"))), [[0.0, 5.0], [6.0, 7.0]]);
    assert_refused("a.npz", zip(&sparse_npz("bsr")), "save `.tocsr()`");
    for (name, numbers, expected) in
        [("indices.npy", [1, 0, 2], "out of range"), ("indptr.npy", [0, 3, 2], "do not match")]
    {
        let mut members = sparse_npz("csr");
        members.iter_mut().find(|member| member.0 == name).unwrap().1 = npy_of(&numbers, "3,");
        assert_refused("a.npz", zip(&members), expected);
    }
}
