"""`spmv` and `matmul` agree with SciPy on real matrices, in the folder that HYPERSTEP_REFERENCE_DATA names."""

import os
from pathlib import Path

from dense_harness import DenseCase

MATRICES = Path(os.environ["HYPERSTEP_REFERENCE_DATA"]).resolve() / "matrices"


class Reference(DenseCase):
    def test_spmv(self) -> None:
        matrices = sorted(MATRICES.glob("*.mtx"))
        self.assertTrue(matrices)
        for matrix in matrices:
            with self.subTest(matrix.name):
                self.check_spmv(matrix)

    def test_matmul(self) -> None:
        self.check_square(MATRICES / "west0067.mtx")
