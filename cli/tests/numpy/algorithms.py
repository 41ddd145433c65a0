"""`sort`, `spmv` and `video` agree with NumPy, SciPy and FFmpeg."""

import numpy as np
import scipy.io
import scipy.sparse
from harness import Case


class Algorithms(Case):
    def test_sort_keeps_the_type_of_its_keys(self) -> None:
        bits = self.random.integers(0, 2**32, 3000, dtype=np.uint32)
        for dtype in (np.uint32, np.int32, np.float32):
            self.check_sort(bits.view(dtype))

    def test_spmv(self) -> None:
        ours = self.folder / "a.mtx"
        scipy.io.mmwrite(ours, scipy.sparse.random(300, 200, 0.01, random_state=1))
        self.check_spmv(ours)

    def test_video_in_files_and_pipes(self) -> None:
        luma = (37, 21)
        for pixels, planes in {
            "yuv420p": [luma, (19, 11), (19, 11)],
            "yuv422p": [luma, (19, 21), (19, 21)],
            "yuva444p": [luma] * 4,
            "gray": [luma],
        }.items():
            with self.subTest(pixels):
                clip = self.make_clip(*luma, 9, pixels)
                summary = self.hyperstep("video", clip, "-o", "out.y4m", "--filter", "sobel")
                self.assertEqual((summary["frames"], summary["keeps_up"]), (9, True))
                self.check_filtered("sobel", planes)

                piped = self.attempt("video", "-", "-o", "-", "--filter", "blur", input=(self.folder / clip).read_bytes())
                (self.folder / "out.y4m").write_bytes(piped.stdout)
                self.check_filtered("blur", planes)

    def test_video_says_when_the_chip_falls_behind(self) -> None:
        (self.folder / "in.y4m").write_bytes(b"YUV4MPEG2 W1 H1 F100000000:1 Cmono\nFRAME\nx")
        self.assertIn(b"does not keep up", self.attempt("video", "in.y4m", "-o", "out.y4m", "--filter", "blur").stderr)
