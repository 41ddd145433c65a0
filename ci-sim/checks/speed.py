"""Compares the simulator's speed and memory in two builds of the command.

Usage: speed.py HYPERSTEP EARLIER_HYPERSTEP
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

HERE = Path(__file__).parent
BARE_RV32 = "-O2 -march=rv32imafc -mabi=ilp32f -nostdlib -mno-relax -Wl,--emit-relocs,--no-relax"

Arguments = list[str | Path]


class Usage(NamedTuple):
    seconds: float
    cycles: int
    megabytes: float
    """The peak, which is never below this script's own."""


class Benchmark(NamedTuple):
    name: str
    arguments: Arguments
    aim: float
    """How many times as fast as the earlier build it should be."""
    repeats: int = 4
    """Of the earlier build."""


def measure(hyperstep: Path, arguments: Arguments, folder: Path) -> Usage:
    """Seconds are the whole process's processor time."""
    command = [hyperstep, *arguments, "--json"]
    environment = {**os.environ, "HYPERSTEP_DEVICE": "sim"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment, cwd=folder
    ) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    seconds = usage.ru_utime + usage.ru_stime
    return Usage(seconds, json.loads(output)["cycles"], usage.ru_maxrss * 1024 / 1e6)


def compare(hyperstep: Path, earlier: Path, benchmark: Benchmark) -> tuple[Usage, Usage]:
    """The builds run at once on one processor, so that other load slows both alike."""

    def mean(runs: list[Usage]) -> Usage:
        return Usage(fmean(run.seconds for run in runs), runs[0].cycles, max(run.megabytes for run in runs))

    def run(build: Path) -> Usage:
        with tempfile.TemporaryDirectory() as folder:
            return measure(build, benchmark.arguments, Path(folder))

    with ThreadPoolExecutor(1) as pool:
        then = pool.submit(lambda: [run(earlier) for _ in range(benchmark.repeats)])
        now = [run(hyperstep)]
        while not then.done():
            now.append(run(hyperstep))
        return mean(now), mean(then.result())


def benchmarks(earlier: Path, folder: Path) -> list[Benchmark]:
    """The earlier build makes the images, so that both run the same code."""

    def image(name: str, source: str, *defines: str) -> Path:
        rv32, path = folder / "rv32.elf", folder / f"{name}.elf"
        compiler = ["riscv64-unknown-elf-gcc", *BARE_RV32.split(), *defines]
        subprocess.run([*compiler, HERE / source, "-o", rv32], check=True)
        subprocess.run([earlier, "link", rv32, "-o", path], check=True, capture_output=True)
        return path

    random, result, hello = np.random.default_rng(1), "result.npy", folder / "hello.elf"
    large, small, vector, keys = (folder / f"{name}.npy" for name in ("a", "b", "u", "keys"))
    np.save(large, random.standard_normal((512, 512), dtype=np.float32))
    np.save(small, random.standard_normal((256, 256), dtype=np.float32))
    np.save(vector, random.standard_normal(1_000_000, dtype=np.float32))
    np.save(keys, random.integers(0, 2**31, 400_000, dtype=np.int32))
    kernel = HERE / "../../c/examples/hello/kernel.c"
    subprocess.run([earlier, "cc", "-O2", kernel, "-o", hello], check=True, capture_output=True)
    integer = image("integer", "integer.c", "-DROUNDS=30")
    floats = image("float", "float.c", "-DROUNDS=400")
    far = image("far", "integer.c", "-DROUNDS=12", "-DIN_DRAM")
    short_far = image("short-far", "integer.c", "-DROUNDS=1", "-DIN_DRAM")
    cannon: Arguments = ["matmul", small, small, "-o", result, "--algorithm=cannon"]
    return [
        Benchmark("matmul, 512", ["matmul", large, large, "-o", result], 4),
        Benchmark("Cannon, 256", cannon, 3),
        Benchmark("sort, 400,000", ["sort", keys, "-o", result], 3),
        Benchmark("dot, 1,000,000", ["dot", vector, vector], 3),
        Benchmark("integers, 16 cores", ["sim", integer, "--cores=16"], 5),
        Benchmark("floats, 16 cores", ["sim", floats, "--cores=16"], 5),
        Benchmark("from DRAM, 1 core", ["sim", far], 10),
        Benchmark("from DRAM, 16 cores", ["sim", short_far, "--cores=16"], 10),
        Benchmark("hello", ["run", hello], 1, repeats=100),
        Benchmark("Cannon, 1,024 cores", [*cannon, "--machine=mesh-1024", "--cores=1024"], 1, repeats=1),
    ]


def memory(usage: Usage) -> str:
    """A child's peak starts at this script's own, so a smaller one cannot be seen."""
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return f"{usage.megabytes:.0f}" if usage.megabytes > own + 1 else f"<{own + 1:.0f}"


def main(hyperstep: Path, earlier: Path, folder: Path) -> None:
    if sys.platform == "linux":
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"{'':20} {'seconds':>8} {'earlier':>8} {'faster':>7} {'aim':>4} {'Mcycles/s':>10} {'MB':>4} {'earlier':>8}")
    for benchmark in benchmarks(earlier, folder):
        name, aim = benchmark.name, benchmark.aim
        now, then = compare(hyperstep, earlier, benchmark)
        ratio = then.seconds / now.seconds
        print(
            f"{name:20} {now.seconds:8.3f} {then.seconds:8.3f} {ratio:7.2f} {aim:4g}"
            f" {now.cycles / now.seconds / 1e6:10.1f} {memory(now):>4} {memory(then):>8}"
            f"{'' if ratio >= aim else '  below its aim'}",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), Path(scratch))
