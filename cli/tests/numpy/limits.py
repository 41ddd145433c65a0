"""The commands neither misread a file in silence, nor overwrite one, nor leave half of one behind."""

import re
import resource
import shlex
import subprocess
from typing import Any

from harness import Case

IDENTITY = "1,0,0\n0,1,0\n0,0,1\n"
MARKET = "%%MatrixMarket matrix coordinate"


class Limits(Case):
    def run_on(self, command: str, *texts: str, **options: Any) -> subprocess.CompletedProcess[str]:
        """Runs `command` with the `texts` in the files a, b and so on."""
        for name, text in zip("ab", texts, strict=False):
            (self.folder / name).write_text(text)
        done: subprocess.CompletedProcess[Any] = self.attempt(*shlex.split(command), "--cores", 1, text=True, **options)
        return done

    def check(self, command: str, *texts: str, gives: str, says: str = "") -> None:
        done = self.run_on(command, *texts)
        self.assertEqual((done.returncode, done.stdout.split()), (0, gives.split()), done.stderr)
        self.assertIn(says, done.stderr)

    def refused(self, command: str, *texts: str, says: str, **options: Any) -> str:
        """Returns the first piece of advice, if there is one."""
        done = self.run_on(command, *texts, **options)
        self.assertEqual((done.returncode, done.stdout), (1, ""), done.stderr)
        self.assertIn(says, done.stderr)
        self.assertEqual([file.read_text() for file in sorted(self.folder.iterdir())], list(texts))
        advice = re.search("`(--[^`]*)`", done.stderr)
        return advice[1] if advice else ""

    def test_failed_cells(self) -> None:
        self.refused("dot a b", "1\n#NV\n3\n4\n", "10\n20\n30\n#SPILL!\n", says="a, line 2: `#NV`")
        self.refused("dot a b", "conc\n<0.01\n<0.01\n0.5\n0.2\n", "1\n2\n", says="a, line 2: `<0.01`")
        self.check("dot a b", "u\n1\n\n3\n", "v\n\n10\n20\n", gives="70", says="the empty line 3")

    def test_keys(self) -> None:
        self.refused("sort a -o -", "1700000000123\n1700000000124\n", says="reach from 1700000000123")
        for text, gives, says in [
            ("1.5\n1.#INF\n-1.#IND\n", "1.5 inf NaN", ""),
            ("199999.99\n1234567.89\n", "199999.98 1234567.9", "precision is lost"),
            ("1.5E+03\n2.25-114\n", "0.0 1500.0", "precision is lost"),
            (",x\n0,30\n1,10\n2,20\n", "10 20 30", "row labels"),
            ("10 200 300\t\n", "10 200 300", ""),
            ("%%MatrixMarket vector array real general\n3\n3\n1\n2\n", "1 2 3", ""),
        ]:
            self.check("sort a -o -", text, gives=gives, says=says)

    def test_advice_on_thousands(self) -> None:
        advice = self.refused("sort a -o -", "1,234\n12,000\n500\n", says="decimals or thousands")
        self.check(f"sort a -o - {advice}", gives="500 1234 12000")

    def test_labels_and_numbered_columns(self) -> None:
        self.check("matmul a b -o -", ",a,b,c\nr,1.5,2,3\n", IDENTITY, gives="1.5 2.0 3.0", says="row labels")
        self.check("matmul a b -o -", "0,1,2\n7,8.5,9\n", IDENTITY, gives="0.0 1.0 2.0 7.0 8.5 9.0", says="--header a=")

    def test_a_header_in_one_input_costs_the_other_no_row(self) -> None:
        texts = "1,10\n2,0\n", "0,1,2\n1.5,2.5,3.5\n0.5,0.5,0.5\n"
        advice = self.refused("matmul a b -o -", *texts, says="b, line 1")
        self.assertEqual(advice, "--header b=yes")
        for flag in (advice, "--header 2=yes", "--header yes", "--header yes --header ./a=no"):
            self.check(f"matmul a b -o - {flag}", gives="6.5 7.5 8.5 3.0 5.0 7.0")
        self.check("matmul a b -o - --header yes --header a=yes", gives="3.0 5.0 7.0")
        self.refused("matmul a b -o - --header c=yes", *texts, says="c, which is not an input")

    def test_a_header_in_both_inputs(self) -> None:
        self.check("dot a b --header yes", "2020\n1\n2\n", "2021\n3\n4\n", gives="11")
        self.check("dot a b --header yes", "2020\n1\n2\n", "0\n1.5\n2.5\n", gives="6.5")

    def test_a_decimal_mark_for_one_input(self) -> None:
        self.check("matmul a b -o - --decimal b=comma", "1,2\n", "0,5\n1,5\n", gives="3.5")

    def test_no_output_replaces_another_file(self) -> None:
        for command in [
            "sort a -o o.csv --report o.csv",
            "sort a -o o.csv --report a",
            "dot a b --timeline ./b",
            "dot a b --report r --timeline r",
            "dot a a --machine b --report b",
            "matmul a b -o - --report /dev/stdout",
            "spmv a b -o y.npy --report b",
            "video a -o a --filter blur",
        ]:
            with self.subTest(command):
                self.refused(command, "1\n", "2\n", says="it is also the")

    def test_shapes_are_checked_before_memory_or_disk_is_taken(self) -> None:
        def limit() -> None:
            resource.setrlimit(resource.RLIMIT_AS, (300 << 20, 300 << 20))
            resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

        square, long = (f"{MARKET} real general\n{sides} 1\n1 1 1\n" for sides in ("16384 16384", "200000000 1"))
        self.refused("matmul a b -o y.npy", square, "1\n", says="16384×16384 and 1×1", preexec_fn=limit)
        self.refused("dot a b", long, "1\n", says="differ in length", preexec_fn=limit)
        self.refused("spmv b a -o y.npy", long, "1\n", says="has 1 columns", preexec_fn=limit)

    def test_running_out_of_memory(self) -> None:
        def limit() -> None:
            resource.setrlimit(resource.RLIMIT_AS, (300 << 20, 300 << 20))

        tall = f"{MARKET} real general\n200000000 1 1\n1 1 1\n"
        for command in ("spmv a b -o y.npy --report r.html", "matmul a b -o y.npy"):
            self.refused(command, tall, "1\n", says="error: out of memory", preexec_fn=limit)
