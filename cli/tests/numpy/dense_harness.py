"""Compares inner products and matrix products with NumPy's in double precision."""

from pathlib import Path

import numpy as np
import scipy.io
from harness import Case

EPSILON = 2.0**-24


class DenseCase(Case):
    def normal(self, *shape: int) -> np.ndarray:
        return self.random.standard_normal(shape, dtype=np.float32)

    def assert_product(self, actual: np.ndarray | float, a: np.ndarray, b: np.ndarray) -> None:
        """Allows a few roundings of the terms' total size, far less than one missing term."""
        a, b = a.astype(np.float64), b.astype(np.float64)
        self.assertEqual(np.shape(actual), np.shape(a @ b))
        self.assertTrue(np.all(abs(actual - a @ b) <= 8 * EPSILON * (abs(a) @ abs(b))))

    def check_square(self, matrix: Path) -> None:
        self.hyperstep("matmul", matrix, matrix, "-o", "c.mtx")
        a = scipy.io.mmread(matrix).toarray()
        self.assert_product(scipy.io.mmread(self.folder / "c.mtx"), a, a)
