"""Seeded random matrices, as pandas, NumPy and SciPy save them, read back equal, or if damaged are refused."""

import gzip
import io
import os
import re
import tarfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse
from harness import Case

Array = np.ndarray[Any, Any]
Writer = Callable[[Path, Array], object]
ROUNDS = int(os.environ.get("HYPERSTEP_ROUNDS", "1"))
FAILED_CELLS = ["#NV", "#DIV/0!", "<0.01", "ND", "****", "-", "NA", "1.2.3"]


def named(a: Array) -> Any:
    return pd.DataFrame(a, columns=[f"x {column}" for column in range(a.shape[1])])


def labelled(a: Array, name: str | None = None) -> Any:
    return named(a).set_axis(pd.Index([f"site {row}" for row in range(len(a))], name=name))


def by_day(a: Array) -> Any:
    return named(a).set_axis(pd.date_range("2024-01-30", periods=len(a), name="day"))


def collection(path: Path, a: Array) -> None:
    """Packs a matrix as the SuiteSparse collection does."""
    market = io.BytesIO()
    scipy.io.mmwrite(market, scipy.sparse.coo_matrix(a))
    member = tarfile.TarInfo("m/m.mtx")
    member.size = market.tell()
    with tarfile.open(path, "w:gz") as archive:
        archive.addfile(member, io.BytesIO(market.getvalue()))


def gzipped_market(path: Path, a: Array) -> None:
    with gzip.open(path, "wb") as file:
        scipy.io.mmwrite(file, scipy.sparse.coo_matrix(a))


TEXT: dict[str, Writer] = {
    "default.csv": lambda path, a: pd.DataFrame(a).to_csv(path),
    "named.csv": lambda path, a: named(a).to_csv(path, index=False),
    "labelled.tsv": lambda path, a: labelled(a).to_csv(path, sep="\t"),
    "named-labels.csv": lambda path, a: labelled(a, "site").to_csv(path),
    "days.csv": lambda path, a: by_day(a).to_csv(path),
    "german.csv": lambda path, a: named(a).to_csv(path, sep=";", decimal=","),
    "quoted-commas.csv": lambda path, a: named(a).to_csv(path, decimal=",", float_format="%.2f"),
    "printed.txt": lambda path, a: path.write_text(pd.DataFrame(a).to_string()),
    "default.txt": lambda path, a: np.savetxt(path, a),
    "commented.csv": lambda path, a: np.savetxt(path, a, "%.2f", ",", header="a run", footer="its end"),
    "array.mtx": lambda path, a: scipy.io.mmwrite(path, a, symmetry="general"),
}
PACKED: dict[str, Writer] = {
    "pandas.csv.gz": lambda path, a: pd.DataFrame(a).to_csv(path),
    "numpy.txt.gz": lambda path, a: np.savetxt(path, a),
    "plain.npz": lambda path, a: np.savez(path, a),
    "compressed.npz": lambda path, a: np.savez_compressed(path, matrix=np.asfortranarray(a)),
    "csr.npz": lambda path, a: scipy.sparse.save_npz(path, scipy.sparse.csr_array(a)),
    "csc.npz": lambda path, a: scipy.sparse.save_npz(path, scipy.sparse.csc_matrix(a)),
    "coo.npz": lambda path, a: scipy.sparse.save_npz(path, scipy.sparse.coo_array(a), compressed=False),
    "dia.npz": lambda path, a: scipy.sparse.save_npz(path, scipy.sparse.dia_matrix(a)),
    "m.mtx.gz": gzipped_market,
    "m.tar.gz": collection,
}


class Writers(Case):
    def matrix(self) -> Array:
        shape = self.random.integers(2, 6), self.random.integers(1, 5)
        whole = self.random.integers(-9999, 9999, shape) * (self.random.random(shape) < 0.8)
        return whole if self.random.random() < 0.3 else whole / 4

    def times_identity(self, name: str, columns: int) -> list[object]:
        identity = self.save("identity.npy", np.eye(columns))
        return ["matmul", name, identity, "-o", "out.npz", "--host-share", 1, "--cores", 1]

    def test_whole_files_read_back_equal(self) -> None:
        for name, write in ROUNDS * list((TEXT | PACKED).items()):
            a = self.matrix()
            with self.subTest(name=name, matrix=a):
                write(self.folder / name, a)
                self.hyperstep(*self.times_identity(name, a.shape[1]))
                with np.load(self.folder / "out.npz") as product:
                    np.testing.assert_array_equal(product["arr_0"], a)

    def test_a_damaged_cell_is_refused_with_its_line(self) -> None:
        for name, write in ROUNDS * list(TEXT.items()):
            a = self.matrix()
            a[self.random.integers(len(a)), self.random.integers(a.shape[1])] = 77777
            write(self.folder / name, a)
            text = (self.folder / name).read_text()
            fraction = "(,0+)?" if name in ("german.csv", "quoted-commas.csv") else r"(\.0+)?"
            found = re.search(rf"7\.?7777{fraction}(\d*[eE]\+?\d+)?", text)
            assert found
            damaged = text[: found.start()] + self.random.choice(FAILED_CELLS) + text[found.end() :]
            (self.folder / name).write_text(damaged)
            with self.subTest(damaged):
                done = self.attempt(*self.times_identity(name, a.shape[1]))
                self.assertEqual(done.returncode, 1)
                line = text.count("\n", 0, found.start()) + 1
                self.assertIn(f"error: {name}, line {line}:", done.stderr.decode())

    def test_two_arrays_of_one_archive(self) -> None:
        np.savez(self.folder / "uv.npz", u=[1, 2], v=[30, 40])
        self.assertIn(b"`--array 1=u`", self.attempt("dot", "uv.npz", "uv.npz").stderr)
        summary = self.hyperstep("dot", "uv.npz", "uv.npz", "--array", "1=u", "--array", "2=v", "--cores", 1)
        self.assertEqual(summary["value"], 110)
