//! Matrix Market files.

use super::*;

const MARKETS: &[&str] = &[
    "%%MatrixMarket matrix array real general\n% note\n2 3\n1.5\n4\n-2\n.25\n1234.5\n6\n",
    "%%MATRIXMARKET Matrix Coordinate Real General\r\n\r\n2 3 7\r\n2 3 6\r\n1 1 1\r\n1 2 -2\r\n\
     1 3 1234.5\r\n2 1 4\r\n2 2 0.25\r\n1 1 0.5",
];

#[test]
fn every_spelling_gives_the_clean_matrix() {
    for text in MARKETS {
        assert_clean("a.Mtx", text);
        assert_clean("pipe", text);
    }
    let array = "%%MatrixMarket matrix array real general\n2 3\n";
    assert_clean("a", &format!("% first\n{array}1,5\n4 % four\n-2\n0,25 # a quarter\n1234,5\n6\n"));
}

#[test]
fn runtimes_print_numbers_in_their_own_ways() {
    let entries = "1 1 -1.#INF\n1 2 1.5D+02\n1 3 2.25-114\n1 4 -1.#IND\n";
    let text = format!("%%MatrixMarket matrix coordinate real general\n1 4 4\n{entries}");
    assert_eq!(format!("{:?}", rows("a.mtx", text)), "[[-inf, 150.0, 0.0, NaN]]");
}

#[test]
fn a_failed_number_is_no_comment() {
    for cell in ["#NV", "#SPILL!", "####", "****", "1.#J", "5%", "ND", "1,234.5", "1,234"] {
        assert_refused(
            "a.mtx",
            format!("%%MatrixMarket matrix array real general\n2 1\n1\n{cell}\n"),
            &format!("`{cell}`"),
        );
        assert_refused(
            "a.mtx",
            format!("%%MatrixMarket matrix coordinate real general\n2 1 1\n1 1 {cell}\n"),
            "line 3",
        );
    }
}

#[test]
fn vectors_have_one_dimension() {
    for body in ["array real general\n3\n3\n0\n2\n", "coordinate integer general\n3 2\n3 2\n1 3\n"]
    {
        let array =
            open("v.mtx", format!("%%MatrixMarket vector {body}"), Wanted::Vector, &[]).unwrap();
        assert!(array.is_1d());
        assert_eq!(Read::of(array).unwrap().rows, [[3.0], [0.0], [2.0]]);
    }
}

#[test]
fn the_shape_is_known_before_any_entry_is_read() {
    let text = "%%MatrixMarket matrix coordinate real general\n16384 16384 1\nnot an entry\n";
    let array = open("a.mtx", text, Wanted::Matrix, &[]).unwrap();
    assert_eq!((array.rows(), array.cols()), (16384, 16384));
    assert!(array.into_matrix().unwrap_err().to_string().contains("line 3"));
}

#[test]
fn a_sum_of_duplicates_can_lose_precision() {
    let text = "%%MatrixMarket matrix coordinate integer general\n1 1 2\n1 1 16777216\n1 1 1\n";
    assert!(read_as(Wanted::Matrix, "a.mtx", text, &[]).told().contains("`16777217` becomes"));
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
    let sparse = open("a.mtx", text, Wanted::Sparse, &[]).unwrap().into_sparse().unwrap();
    assert_eq!(sparse.entries, [(6, 199_999_999, 2.0)]);
}
