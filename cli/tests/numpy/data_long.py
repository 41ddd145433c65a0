"""The full-size runs of `sort`, `spmv` and `video`, which print the figures of docs/performance.md."""

from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from harness import Case


class Long(Case):
    def report(self, what: str, summary: dict[str, Any], unit: str, least: float) -> None:
        rate, error = summary[f"{unit}_per_second"], summary["predicted_cycles"] / summary["cycles"] - 1
        print(
            f"{what} ({summary['device']}): {summary['cycles']:,} cycles, {rate:,.1f} {unit}/s,",
            f"job {summary['job_seconds'] * 1e3:.0f} ms, predicted {error:+.1%}",
        )
        self.assertGreaterEqual(rate, least)
        self.assertLess(abs(error), 0.1)

    def random_keys(self, count: int) -> np.ndarray:
        return self.random.integers(0, 2**32, count, dtype=np.uint32)

    def test_sort_speed(self) -> None:
        self.report("2 million random keys", self.check_sort(self.random_keys(2_000_000)), "keys", 6e6)

    def test_sort_patterns(self) -> None:
        index = np.arange(2_000_000, dtype=np.int32)
        for name, keys in {"sorted": index, "reversed": -index, "periodic": index % 1000, "equal": 0 * index}.items():
            self.report(f"2 million {name} keys", self.check_sort(keys), "keys", 6e6)

    def test_sort_beyond_memory(self) -> None:
        self.report("4 million random keys", self.check_sort(self.random_keys(4_000_000)), "keys", 4e6)
        self.report("20 million random keys", self.check_sort(self.random_keys(20_000_000)), "keys", 4e6)

    def check_laplacian(self, side: int) -> None:
        line = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side))
        scipy.io.mmwrite(self.folder / "a.mtx", scipy.sparse.kronsum(line, line))
        self.report(f"Laplacian of a {side} x {side} grid", self.check_spmv(self.folder / "a.mtx"), "nonzeros", 12e6)

    def test_spmv_speed(self) -> None:
        self.check_laplacian(448)

    def test_spmv_beyond_memory(self) -> None:
        self.check_laplacian(1000)

    def check_clip(self, name: str, width: int, height: int, frames: int, least: float) -> None:
        clip = self.make_clip(width, height, frames, "yuv420p")
        summary = self.hyperstep("video", clip, "-o", "out.y4m", "--filter", name)
        self.check_filtered(name, [(width, height)] + 2 * [(width // 2, height // 2)])
        self.report(f"{name} of {width}x{height} 4:2:0", summary, "frames", least)

    def test_video_speed(self) -> None:
        self.check_clip("sobel", 1280, 720, 8, 60)
        self.check_clip("blur", 1280, 720, 8, 40)

    def test_video_beyond_memory(self) -> None:
        self.check_clip("sobel", 7680, 4320, 1, 1)
