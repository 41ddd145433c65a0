"""`dot` and `matmul` agree with NumPy, and `predict` and `bench cannon` agree with them."""

import csv
from xml.etree import ElementTree

import numpy as np
import scipy.io
from dense_harness import DenseCase


class Dense(DenseCase):
    def refused(self, cause: str, *arguments: object) -> None:
        before = set(self.folder.iterdir())
        done = self.attempt(*arguments)
        self.assertIn(done.returncode, (1, 2))
        self.assertIn(cause, done.stderr.decode())
        self.assertEqual((done.stdout, set(self.folder.iterdir())), (b"", before))

    def test_dot(self) -> None:
        u, v = self.normal(1_000_003), self.normal(1_000_003)
        summary = self.hyperstep("dot", self.save("u.npy", u), self.save("v.npy", v))
        self.assert_product(summary["value"], u, v)
        predicted = self.hyperstep("predict", "dot", len(u))
        self.assertEqual(predicted["predicted_cycles"], summary["predicted_cycles"])
        self.assertEqual((predicted["best_block"], predicted["bound"]), (summary["block"], "bandwidth"))

    def test_dot_prints_the_number_alone(self) -> None:
        for value, text, in_json in [(3, "6", 6), (0.05, "0.1", 0.1), (1e30, "2e30", 2e30), (np.inf, "inf", "inf")]:
            files = self.save("u.npy", np.float32([value])), self.save("v.npy", np.float32([2]))
            done = self.attempt("dot", *files, "--cores", 1)
            self.assertEqual(done.stdout.decode(), f"{text}\n")
            self.assertIn("simulated", done.stderr.decode().lower())
            self.assertEqual(self.hyperstep("dot", *files, "--cores", 1)["value"], in_json)

    def test_matmul(self) -> None:
        a, b = self.normal(70, 45), self.normal(45, 91)
        files = self.save("a.npy", a), self.save("b.npy", b)
        for flags in ["", "--algorithm cannon --block 8", "--algorithm panel --cores 6", "--host-share 0.3"]:
            with self.subTest(flags):
                summary = self.hyperstep("matmul", *files, "-o", "c.npy", *flags.split())
                self.assert_product(self.load("c.npy"), a, b)
                predicted = self.hyperstep("predict", "matmul", 70, 45, 91, *flags.split())
                for key in ("predicted_cycles", "algorithm", "block", "host_rows"):
                    self.assertEqual(predicted[key], summary[key], key)
        for share in ("auto", 1):
            self.hyperstep("matmul", *files, "-o", f"{share}.npy", "--host-share", share)
            self.assert_product(self.load(f"{share}.npy"), a, b)

    def test_a_vector_is_a_row_on_the_left_and_a_column_on_the_right(self) -> None:
        a, x = self.normal(5, 5), self.normal(5)
        files = self.save("a.npy", a), self.save("x.npy", x)
        self.hyperstep("matmul", *files, "-o", "ax.npy")
        self.assert_product(self.load("ax.npy"), a, x)
        self.hyperstep("matmul", *reversed(files), "-o", "xa.npy")
        self.assert_product(self.load("xa.npy"), x, a)

    def test_matmul_squares_matrix_market_files(self) -> None:
        ours = self.folder / "a.mtx"
        scipy.io.mmwrite(ours, scipy.sparse.random(30, 30, 0.2, random_state=1))
        self.check_square(ours)

    def test_bad_input(self) -> None:
        u, v = self.save("u.npy", self.normal(3)), self.save("v.npy", self.normal(4))
        wide, square = self.save("wide.npy", self.normal(2, 3)), self.save("square.npy", self.normal(2, 2))
        self.refused("u.npy has 3 components and v.npy has 4", "dot", u, v)
        self.refused("absent.npy", "dot", u, "absent.npy")
        self.refused("take 1 to", "dot", u, u, "--block", 5000)
        self.refused("2×3 and 2×3 do not match", "matmul", wide, wide, "-o", "c.npy")
        product = "matmul", square, square, "-o", "c.npy"
        self.refused("square grid", *product, "--algorithm", "cannon", "--cores", 8)
        self.refused("200×200 does not work", *product, "--block", 200)
        self.refused("from 0 to 1", *product, "--host-share", -1)
        self.refused("or three", "predict", "matmul", 4, 4)
        self.refused("is empty", "predict", "matmul", 0)
        self.refused("1 to 16", "predict", "dot", 5, "--cores", 17)
        self.refused("u.npy", "predict", "dot", 5, "--machine", u)
        self.refused("does not work", "bench", "cannon", "--blocks", "8,99", "-o", "runs.csv")

    def test_predict_answers_for_every_algorithm_size_and_machine(self) -> None:
        huge = 2**32 - 1
        for problem in [f"dot {huge}", f"matmul {huge}", f"spmv {huge} {huge} {huge}", f"sort {huge}", "video 1280 720"]:
            for machine in ("parallella", "mesh-1024"):
                arguments = "predict", *problem.split(), "--machine", machine
                self.assertGreater(self.hyperstep(*arguments)["predicted_cycles"], 1e6, arguments)
                self.assertRegex(self.attempt(*arguments).stdout.decode(), "(bandwidth|computation) heavy")

    def test_bench_cannon(self) -> None:
        outputs = "-o", "runs.csv", "--svg", "plot.svg", "--report", "page.html"
        summary = self.hyperstep("bench", "cannon", "--sizes", 64, "--blocks", "16,8", *outputs)
        runs = summary["runs"]
        self.assertEqual(summary["cycles"], sum(run["cycles"] for run in runs))
        self.assertEqual([run["block"] for run in runs], [8, 16])
        self.assertGreater(runs[0]["cycles"], runs[1]["cycles"])
        rows = csv.DictReader((self.folder / "runs.csv").read_text().splitlines())
        self.assertEqual([int(row["cycles"]) for row in rows], [run["cycles"] for run in runs])
        self.assertIn("n = 64", "".join(ElementTree.parse(self.folder / "plot.svg").getroot().itertext()))
        self.assertIn("n = 64", (self.folder / "page.html").read_text())
