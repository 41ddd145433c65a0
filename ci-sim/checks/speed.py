"""Measures the simulator's speed and memory through the command, with timing on."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

SIDE = 512
BARE_RV32 = "-O2 -march=rv32imafc -mabi=ilp32f -nostdlib -mno-relax -Wl,--emit-relocs,--no-relax"


class Usage(NamedTuple):
    instructions: int
    seconds: float
    megabytes: float


def measure(*command: str | Path) -> Usage:
    """Seconds are the whole process's processor time, so other load matters little."""
    with subprocess.Popen([*command, "--json"], stdout=subprocess.PIPE) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    seconds = usage.ru_utime + usage.ru_stime
    return Usage(json.loads(output)["instructions"], seconds, usage.ru_maxrss * 1024 / 1e6)


def main(hyperstep: str, folder: Path) -> int:
    integer, matrix, product = folder / "integer.elf", folder / "a.npy", folder / "c.npy"
    source = Path(__file__).with_name("integer.c")
    subprocess.run(["riscv64-unknown-elf-gcc", *BARE_RV32.split(), source, "-o", integer], check=True)
    np.save(matrix, np.random.default_rng(1).standard_normal((SIDE, SIDE), dtype=np.float32))
    cannon = [hyperstep, "matmul", matrix, matrix, "-o", product, "--algorithm=cannon", "--device=sim"]

    one, sixteen = measure(hyperstep, "sim", integer), measure(*cannon, "--machine=parallella")
    large = measure(*cannon, "--machine=mesh-1024", "--cores=1024")
    one_rate, sixteen_rate = (usage.instructions / usage.seconds / 1e6 for usage in (one, sixteen))
    print(f"integer code, 1 core: {one_rate:.0f} million instructions a second (target 110)")
    print(f"Cannon, 16 cores: {sixteen_rate:.0f} million instructions a second (target 60)")
    # Polling loops count as instructions though they are skipped; multiply-adds never are.
    print(f"  of which multiply-adds: {SIDE**3 / sixteen.seconds / 1e6:.0f} million")
    print(f"Cannon, 1,024 cores: {large.megabytes:.0f} MB (target 500), {large.seconds:.1f} s")
    return 0 if one_rate >= 110 and sixteen_rate >= 60 and large.megabytes < 500 else 1


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(sys.argv[1], Path(scratch)))
