"""The full-size runs of `dot` and `matmul`, which print the figures of docs/performance.md."""

import json
import re
import subprocess
import time
from pathlib import Path
from typing import Any

from dense_harness import DenseCase
from harness import HYPERSTEP


class Long(DenseCase):
    def measure(self, what: str, rate: str, *arguments: object) -> dict[str, Any]:
        """Runs a command, and adds the host's time and peak resident memory to its summary."""
        start, peak = time.monotonic(), 0
        command = [HYPERSTEP, *map(str, arguments), "--json"]
        with subprocess.Popen(command, cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            # `getrusage` would count this process's arrays too, which the child has until `exec`.
            while process.poll() is None:
                found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
                peak = int(found[1]) if found else peak
                time.sleep(0.01)
            output, errors = process.communicate()
        self.assertEqual(process.returncode, 0, errors.decode())
        summary = json.loads(output) | {"host_seconds": time.monotonic() - start, "host_megabytes": peak * 1024 / 1e6}
        error = summary["predicted_cycles"] / summary["cycles"] - 1
        print(
            f"\n{what} ({summary['device']}): {summary['cycles']:,} cycles, {summary[rate]:.2f} {rate},",
            f"job {summary['job_seconds'] * 1e3:.0f} ms,",
            f"predicted {error:+.1%}; host {summary['host_seconds']:.1f} s, {summary['host_megabytes']:.0f} MB",
        )
        self.assertLess(abs(error), 0.1)
        return summary

    def dot(self, length: int) -> dict[str, Any]:
        u, v = self.normal(length), self.normal(length)
        files = self.save("u.npy", u), self.save("v.npy", v)
        summary = self.measure(f"dot of {length:,}", "megabytes_per_second", "dot", *files)
        # The general bound grows with the length, and here would hide a missing token.
        self.assertAlmostEqual(summary["value"], u.astype(float) @ v.astype(float), delta=1e-5 * length**0.5)
        return summary

    def matmul(self, side: int, *flags: str) -> dict[str, Any]:
        a, b = self.normal(side, side), self.normal(side, side)
        files = self.save("a.npy", a), self.save("b.npy", b)
        summary = self.measure(" ".join(["matmul", str(side), *flags]), "gflops", "matmul", *files, "-o", "c.npy", *flags)
        self.assert_product(self.load("c.npy"), a, b)
        return summary

    def test_dot_speed(self) -> None:
        self.assertGreaterEqual(self.dot(1_000_000)["megabytes_per_second"], 133)

    def test_dot_beyond_memory(self) -> None:
        self.dot(2_500_000)
        long = self.dot(25_000_000)
        self.assertLess(long["host_megabytes"], 150)
        # Once the vectors no longer fit in DRAM, the host's copying sets the pace.
        self.assertAlmostEqual(8 * 25 / long["job_seconds"], 98, delta=3)

    def test_cannon_speed(self) -> None:
        self.assertGreaterEqual(self.matmul(512, "--algorithm", "cannon", "--block", "32")["gflops"], 3.6)

    def test_simulation_speed(self) -> None:
        summary = self.matmul(512)
        self.assertLess(summary["host_seconds"], 30)
        self.assertLess(summary["host_megabytes"], 200)

    def test_panel_speed(self) -> None:
        self.assertGreaterEqual(self.matmul(1024, "--algorithm", "panel")["gflops"], 7)

    def test_matmul_beyond_memory(self) -> None:
        self.matmul(2048)
