//! Text tables as people and programs write them.

use hyperstep_formats::{Decimal, Header, Separator};

use super::*;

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
    // pandas: a labelled index, a named one, dates, two levels, its own output read back, and printed.
    ",a,b,c\nr,1.5,-2.0,1234.5\ns,4.0,0.25,6.0\n",
    "name,a,b,c\nr,1.5,-2.0,1234.5\ns,4.0,0.25,6.0\n",
    "time,a,b,c\n2024-01-01 12:00:00,1.5,-2.0,1234.5\n2024-01-02 12:00:00,4.0,0.25,6.0\n",
    ",,a,b,c\nx,0,1.5,-2.0,1234.5\nx,1,4.0,0.25,6.0\n",
    "Unnamed: 0,a,b,c\n0,1.5,-2.0,1234.5\n1,4.0,0.25,6.0\n",
    "\t0\t1\t2\n0\t1.5\t-2.0\t1234.5\n1\t4.0\t0.25\t6.0\n",
    ",2020,2021,2022\nOslo,1.5,-2.0,1234.5\nNew York,4.0,0.25,6.0\n",
    "     0     1       2\n0  1.5 -2.00  1234.5\n1  4.0  0.25     6.0\n",
    // R: write.csv2, write.table with names and without quotes, and print.
    "\"\";\"V1\";\"V2\";\"V3\"\n\"1\";1,5;-2;1234,5\n\"2\";4;0,25;6\n",
    "\"a\" \"b\" \"c\"\n\"r 1\" 1.5 -2 1234.5\n\"r 2\" 4 0.25 6\n",
    "V1\tV2\tV3\n1\t1.5\t-2\t1234.5\n2\t4\t0.25\t6\n",
    "     [,1]  [,2]   [,3]\n[1,]  1.5 -2.00 1234.5\n[2,]  4.0  0.25    6.0\n",
    // MATLAB and Octave.
    "   1.5000000e+00  -2.0000000e+00   1.2345000e+03\n   4.0000000e+00   2.5000000e-01   6.0000000e+00\n",
    "Row,Var1,Var2,Var3\nr,1.5,-2,1234.5\ns,4,0.25,6\n",
    "% 2 3\n1.5 -2 1234.5\n% next\n4 0.25 6\n",
    "# Created by Octave\n# name: a\n# type: matrix\n# rows: 2\n# columns: 3\n 1.5 -2 1234.5\n 4 0.25 6\n\n\n",
    // C, Fortran and accounting software.
    "1.5e+000 -2.0e+000 1.2345e+003\n0x1p+2 0x1.0p-2 0x1.8p+2\n",
    "  0.15Q+01 -0.2d1 1234.5\n 4. .25 6.\n",
    "1,5;2-;1.234,50\n4;0,25;6\n",
    // Spreadsheets and instruments.
    "Messung vom 05.01.2024;;\n;;\n\"Länge\n(mm)\";Breite, außen;%\n1,5;-2;1 234,5\n4;0,25;6\n",
    "Model,XR-7\nDate,2024-01-05\nOperator,n/a\nSamples,2\n[DATA]\nNa,K,Ca\n-,mg,1/s\n1.5,-2,1234.5\n4,0.25,6\n",
    "**********\nRun 7\n#SCAN\n10Hz  20Hz  30Hz\n===== ===== =====\n1.5 -2 1234.5\n4 0.25 6\n",
    "```\n| a | b | c |\n|---|---|---|\n| 1.5 | -2 | 1234.5 |\n| 4 | 0.25 | 6 |\n```\n",
    "#X Y Z\n1.5 -2 1234.5\n#9 9 9\n4 0.25 6\n",
    "Run #1,1.5,-2,1234.5\nRun #2,4,0.25,6\n",
    "a,b,c,species\n1.5,-2,1234.5,setosa\n4,0.25,6,virginica\n",
    ",a,when,b,c,remark\n0,1.5,2024-01-05,-2,1234.5,\n1,4,2024-01-06,0.25,6,\"cold, wet\"\n",
    "n,x,y\n,m,s\n1.5,-2,1234.5\n4,0.25,6\n",
    "true,nD,x\n1.5,-2,1234.5\n4,0.25,6\n",
    "Q,1Q24,R\n1.5,-2,1234.5\n4,0.25,6\n",
    "\"a\",\"b\"\n\"1,5\",-2,\"1234,5\"\n4,\"0,25\",6\n",
];

#[test]
fn every_spelling_gives_the_clean_matrix() {
    TABLES.iter().for_each(|text| assert_clean("a.CSV", text));
    assert_eq!(rows("a.csv", b"Gr\xf6\xdfe;b;c\n1,5;\x962;1\xa0234,5\n4;0,25;6\n"), CLEAN);
}

#[track_caller]
fn vector(text: &str, settings: &[Setting]) -> Vec<f32> {
    read_as(Wanted::Vector, "v.csv", text, settings).rows.concat()
}

#[track_caller]
fn refusal(text: impl AsRef<[u8]>, wanted: Wanted, settings: &[Setting]) -> Message {
    match open("a.csv", &text, wanted, settings) {
        Err(Error::Invalid(message)) => message,
        other => panic!("{:?} gave {other:?}", String::from_utf8_lossy(text.as_ref())),
    }
}

#[test]
fn vectors_are_read_as_they_are_meant() {
    for (text, expected) in [
        ("sep=,\nx\n15\n2\n", &[15.0, 2.0][..]),
        ("Title\n\"\"\nx\n15\n2\n", &[15.0, 2.0]),
        ("\u{ff11}\u{ff15}\n2\n", &[15.0, 2.0]),
        ("Results of 2024\nSensor 1\n15\n2\n", &[15.0, 2.0]),
        ("error\n15\n2\n", &[15.0, 2.0]),
        ("#####\n=== air ===\nPM2.5\n#DATA\n15\n2\n", &[15.0, 2.0]),
        ("1st scan\n2theta\n! degrees\n15\n2\n", &[15.0, 2.0]),
        ("Prices\n€\n15\n2\n", &[15.0, 2.0]),
        ("##########\n# boxed\n##########\n15\n2\n", &[15.0, 2.0]),
        (",x\n0,30\n1,10\n2,20\n", &[30.0, 10.0, 20.0]),
        (",0\n0,30\n1,10\n2,20\n", &[30.0, 10.0, 20.0]),
        ("\"x\"\n\"1\" 30\n\"2\" 10\n", &[30.0, 10.0]),
        ("10 200 300\t\n", &[10.0, 200.0, 300.0]),
        ("10,200,300\n", &[10.0, 200.0, 300.0]),
        ("1,5\n2\n3,25\n", &[1.5, 2.0, 3.25]),
        ("1,5\n2,05\n", &[1.5, 2.05]),
        ("Wert\n1,5\n2,5\n", &[1.5, 2.5]),
        ("Länge, m\n1,5\n2,5\n", &[1.5, 2.5]),
        ("1 234\n12 000\n500\n", &[1234.0, 12000.0, 500.0]),
        ("1.234\n12.000\n5.500\n", &[1.234, 12.0, 5.5]),
    ] {
        assert_eq!(vector(text, &[]), expected, "{text:?}");
    }
    assert_eq!(vector(",x\n0,30\n1,10\n", &[Setting::Decimal(Decimal::Comma)]), [30.0, 10.0]);
}

#[test]
fn runtimes_print_numbers_in_their_own_ways() {
    for (text, expected) in [
        ("1.5\n1.#INF\n-1.#IND\n", "[1.5, inf, NaN]"),
        ("-1.#INF00e+000 1.#QNAN0 1.#SNAN -1.#IND00", "[-inf, NaN, NaN, NaN]"),
        ("1,#INF;2,5\n", "[inf, 2.5]"),
        ("-nan(ind) nan(snan) NaN(0x7ff) NaNQ +Infinity -∞", "[NaN, NaN, NaN, NaN, inf, -inf]"),
        ("1.5E+03\n2.25-114\n", "[1500.0, 0.0]"),
    ] {
        assert_eq!(format!("{:?}", vector(text, &[])), expected);
    }
    assert_refused("a.txt", "1\n0.1+101\n", "too large for f32");
    assert_refused("a.txt", "1\n2024-101\n", "is not a number");
}

#[rustfmt::skip]
pub const FAILED_CELLS: &[&str] = &[
    "#NV", "#N/A", "#SPILL!", "#WERT!", "#¡DIV/0!", "#Н/Д", "#PUUTTUU!", "#値!", "#Error", "#SAKNAS",
    "Err:502", "####", "<0.01", "< 5", ">100", "<LOD", "ND", "n.d.", "NA", "<NA>", "null", "****", "-",
    "---", "—", "â€“", "?", "1.2.3", "5%", "$5", "(2)", "1.5kg", "ca. 5", "1.#J", "1e39", "OVER",
];

#[test]
fn a_failed_number_is_never_a_heading_or_a_comment() {
    let dashes_of_other_code_pages: [&[u8]; 4] = [b"\x96", b"\x97", b"\xd0", b"\xa1\xaa"];
    for cell in FAILED_CELLS.iter().map(|cell| cell.as_bytes()).chain(dashes_of_other_code_pages) {
        for (before, after, line) in [
            ("", "\n1\n2\n", 1),
            ("conc\n", "\n1\n2\n", 2),
            ("1\n", "\n2\n", 2),
            ("1\n2\n", "\n", 3),
            ("", ",5\n1,2\n", 1),
            ("x;y\n5;", "\n1;2\n", 2),
            ("1\t2\n3\t", "\n", 2),
            (",x\na,", "\nb,2\nc,3\n", 2),
        ] {
            let text = [before.as_bytes(), cell, after.as_bytes()].concat();
            let message = refusal(&text, Wanted::Matrix, &[]).to_string();
            assert!(
                message.contains(&format!("line {line}:")),
                "{}: {message}",
                text.escape_ascii()
            );
        }
    }
    let told_of_a_header =
        refusal("conc\n<0.01\n<0.01\n0.5\n", Wanted::Vector, &[Setting::Header(Header::Yes)]);
    assert!(told_of_a_header.to_string().ends_with("line 2: `<0.01` is not a number"));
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
        ("# nothing\n", "holds no numbers"),
        ("", "is empty"),
    ] {
        assert_refused("a.csv", text, expected);
    }
}

#[test]
fn a_damaged_row_is_not_explained_away() {
    for (text, expected) in [
        ("name,x\nfirst,1\n7,2\n", "line 2: `first` is not a number"),
        ("x\n\"\"\n2\n", "line 2: a value is missing"),
        ("x\nerror\n2\n", "line 2: `error` is not a number"),
        ("12 kg\n2\n", "line 1: `12 kg` is not a number"),
        ("01.05.2024\n2\n", "line 1: `01.05.2024` is not a number"),
        ("x y\n1.5 not detected\n3 4\n", "line 2: `not` is not a number"),
        ("a,b,c\n1,abc,def\n1,2,3\n", "line 2: `abc` is not a number"),
        ("day,x\n2024-01-01,\n2024-01-02,3\n2024-01-03,4\n", "line 2: a value is missing"),
        (",x\n0,\n1,\n", "line 2: a value is missing"),
        ("1\t\t3\n4\t\t6\n", "line 1: a value is missing"),
        ("\t2\t3\n4\t5\t\n", "line 1: a value is missing"),
        ("1,2\n3,\n", "line 2: a value is missing"),
        ("x,y\n1,ND\n2,ND\n", "line 2: `ND` marks"),
        ("x,y\n1,foo\n2,3\n", "line 2: `foo` is not a number"),
        ("x,y\n1,foo\n2,NA\n3,NA\n", "line 2: `foo` is not a number"),
        ("name,x,y\na,NA,1\nb,NA,2\n", "line 2: `NA` marks"),
        ("x unit\n1 mV\n2 V\n", "line 2"),
        ("Results\n-,76\n", "line 2: `-` marks"),
        ("site 0,752.5\nsite 1,Err:502\nsite 2,382.5\nsite 3,538.5\n", "line 2: `Err:502`"),
        ("x\nerror\n112,08\n15,20\n", "line 2: `error` is not a number"),
        ("1,2\n3\n", "line 2: this row has 1 value, but line 1 has 2"),
        ("100 200 300\n400 500\n", "line 2: this row has 2 values"),
        ("\"1\"2,3\n4,5\n", "line 1"),
    ] {
        assert_refused("a.csv", text, expected);
    }
}

#[test]
fn two_readings_are_refused_and_each_piece_of_advice_gives_its_own() {
    let late_comma = "0;0;0\n".repeat(14_000) + "1,500;2,125;3\n";
    let (vector, matrix) = (Wanted::Vector, Wanted::Matrix);
    for (text, wanted, last_rows) in [
        (late_comma.as_str(), matrix, &[&[1500.0, 2125.0, 3.0][..], &[1.5, 2.125, 3.0]][..]),
        ("12,000\n500\n1,234\n", vector, &[&[1234.0], &[1.234]]),
        ("12.000\n500\n1.234\n", vector, &[&[1.234], &[1234.0]]),
        ("3;4\n1.234;2\n", matrix, &[&[1.234, 2.0], &[1234.0, 2.0]]),
        ("0,30\n1,10\n", vector, &[&[10.0], &[1.1]]),
        ("Wert\n1,5\n2,5\n", matrix, &[&[2.0, 5.0], &[2.5]]),
        ("hour,minute\n13,30\n12,05\n", matrix, &[&[12.0, 5.0], &[12.05]]),
        ("1 234\n12 000\n", matrix, &[&[12.0, 0.0], &[12000.0]]),
        ("10 200\t300 400\n", matrix, &[&[10200.0, 300400.0], &[10.0, 200.0, 300.0, 400.0]]),
        ("x,y\n-,-\n1.5,2\n", matrix, &[&[1.5, 2.0]]),
        ("n/a,2,3\n4,5,6\n", matrix, &[]),
        ("Preis,EUR\n1,5\n3\n", vector, &[&[3.0]]),
        ("1.0e+03 *\n1.5\n2.5\n", vector, &[]),
        ("mean,1.5,2.5\n", vector, &[&[1.5, 2.5]]),
        ("id,x\n7,1.5\n9,2.5\n", vector, &[&[2.5]]),
        (",2020,2021\n0,1,2\n1,3,4\n", matrix, &[&[3.0, 4.0]]),
        ("Samples,100\nname,x\na,2\nb,4\n", matrix, &[&[4.0]]),
    ] {
        let question = refusal(text, wanted, &[]);
        let last_row = |settings| read_as(wanted, "a.csv", text, settings).rows.pop().unwrap();
        assert_eq!(question.choices().map(last_row).collect::<Vec<_>>(), last_rows, "{question}");
    }
}

#[test]
fn flags_settle_what_is_ambiguous() {
    let with = |setting, text| read_as(Wanted::Matrix, "a.csv", text, &[setting]).rows;
    let (yes, no) = (Setting::Header(Header::Yes), Setting::Header(Header::No));
    assert_eq!(rows("a.csv", "1,5\n2,25\n"), [[1.0, 5.0], [2.0, 25.0]]);
    assert_eq!(rows("a.csv", "-0,5\n2\n"), [[-0.5], [2.0]]);
    assert_eq!(with(Setting::Decimal(Decimal::Comma), "1,5\n2,25\n"), [[1.5], [2.25]]);
    assert_eq!(with(Setting::Decimal(Decimal::Comma), "1,2,3\n"), [[1.0, 2.0, 3.0]]);
    assert_eq!(with(Setting::Decimal(Decimal::Point), "1,05\n"), [[1.0, 5.0]]);
    assert_eq!(with(yes.clone(), "0,1,2\n.5,.5,.5\n"), [[0.5; 3]]);
    assert_eq!(with(yes.clone(), "7.5,3\n1,2\n"), [[1.0, 2.0]]);
    assert_eq!(with(yes.clone(), "x,y\n7,3\n1,2\n"), [[7.0, 3.0], [1.0, 2.0]]);
    assert_eq!(with(yes.clone(), "Title\n2020,2021\n.5,.5\n"), [[0.5; 2]]);
    assert_eq!(with(yes.clone(), "Town,2020,2021\nOslo,1,2\nRome,3,4\n"), [[1.0, 2.0], [3.0, 4.0]]);
    assert_eq!(with(yes, "x\n\"\"\n2\n"), [[2.0]]);
    assert_eq!(with(no, "0,1,2\n.5,.5,.5\n"), [[0.0, 1.0, 2.0], [0.5; 3]]);
    assert_eq!(with(Setting::Labels(false), ",y\n7,3\n"), [[7.0, 3.0]]);
    assert_eq!(with(Setting::Skip(1), "1 3\n4 5 6\n"), [[4.0, 5.0, 6.0]]);
    assert_eq!(with(Setting::Separator(Separator::Blanks), "1\t\t2\n"), [[1.0, 2.0]]);
    assert_eq!(with(Setting::Separator(Separator::Mark(':')), "1:2\n"), [[1.0, 2.0]]);
}

#[test]
fn all_that_is_passed_over_or_open_is_named() {
    for (text, expected) in [
        (
            "u\r\n1\r\n\r\n3\r\n",
            "passed over line 1 (`u`); the empty line 3, where values may be missing",
        ),
        (
            "# a\nTitle\n,x,y\nr,1.5,2 # b\n",
            "lines 2 to 3 (`Title` to `,x,y`); 1 column of row labels (from `r`); comments on lines 1 and 4",
        ),
        (";1;2\n;;\n;3;4\n", "passed over empty columns; the empty line 2,"),
        (
            "0,1,2\n7,8.5,9.5\n4,5.5,6.5\n",
            "line 1: `0,1,2` is read as data; `--header yes` passes over it",
        ),
        ("x,kind\n1.5,a\n2.5,b\n", "1 column of words (from column 2)"),
        ("  Title\n1 5\n2 7\n", "the first column, which may be an index, is read as data"),
        ("\"1\" 5\n\"2\" 7\n", "the first column, which may be an index"),
        ("Preis EUR\n1 234\n2 345\n", "`1 234` is read as 2 numbers; `--separator none`"),
        ("2020 2021\n.5 .5\n", "line 1: `2020 2021` is read as data"),
        (
            "a b\n1 5 6\n2 7 8\n",
            "the first column, which may be an index, is read as data; `--labels yes`",
        ),
        ("1,5\n2,25\n", "`1,5` is read as 2 numbers; `--decimal comma` reads `1,5` as 1.5"),
        (
            "1.234\n5.678\n",
            "the point in `1.234` is taken to mark decimals; `--decimal comma` reads `1.234` as 1234",
        ),
        ("1,234;5\n", "the comma in `1,234` is taken to mark decimals; `--decimal point`"),
    ] {
        let told = read_as(Wanted::Matrix, "a.csv", text, &[]).told();
        assert!(
            told.contains(expected) && told.lines().count() <= 2,
            "{told:?} lacks {expected:?}"
        );
    }
    for text in ["1,2,3\n4,5,6\n", "1.5 2\n", "10 200 300\t\n", "1,5;2\n\n\n", "5\n6\n"] {
        assert_eq!(read_as(Wanted::Matrix, "a.csv", text, &[]).told(), "", "{text:?}");
    }
}

#[test]
fn lost_precision_is_noted_if_a_written_digit_changes() {
    let is_noted = |text: &str| {
        read_as(Wanted::Matrix, "a.txt", text, &[]).told().contains("precision is lost")
    };
    for text in [
        "199999.99",
        "1234567.89",
        "52.5200066",
        "16777217",
        "1.2345678912e-3",
        "2.25-114",
        "1e-400",
        "9999999,9;1",
    ] {
        assert!(is_noted(text), "{text}");
    }
    for text in [
        "0.1",
        "0.100000000000",
        "0.100000001",
        "1234567.8",
        "3.1415927",
        "16777216",
        "1e10",
        "0e-99",
        "nan",
    ] {
        assert!(!is_noted(text), "{text}");
    }
}
