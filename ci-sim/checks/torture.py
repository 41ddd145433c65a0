"""Runs GCC's self-checking C programs, compiled by epiphany-elf-gcc, in `hyperstep sim`."""

import argparse
import os
import re
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE = Path(__file__).resolve().parent
GNU = HERE.parent / "gnu"
BUILTINS_FLAGS = "-fno-tree-dse -fno-tree-loop-distribute-patterns -fno-ipa-ra -fno-inline-functions"
MAX_CYCLES = 20_000_000_000


def read_exclusions() -> dict[str, str]:
    """Each line of the list reads `cause: name name ...`."""
    lines = (HERE / "torture-exclusions.txt").read_text().splitlines()
    pairs = (line.rsplit(":", 1) for line in lines if line and not line.startswith("#"))
    return {name: cause for cause, names in pairs for name in names.split()}


def requested_flags(source: Path) -> list[str]:
    """The flags that a program's DejaGnu comments and script ask for on every target."""
    pattern = r'dg-(?:additional-)?options\s+\{?\s*"([^"]*)"\s*\}?\s*\}'
    flags = re.findall(pattern, source.read_text(errors="replace"))
    if (script := source.with_suffix(".x")).exists():
        flags += re.findall(r'^(?:lappend|set) additional_flags "?(-[^"\n]*)', script.read_text(), re.M)
    return " ".join(flags).split()


def compiler_arguments(source: Path) -> list[str | Path]:
    """A test of a built-in function comes with a library and a main of its own."""
    common = ["-O2", "-w", "-mlong-calls", *requested_flags(source), source]
    if source.parent.name != "builtins":
        return [*common, "-c"]
    parts = [source.with_name(f"{source.stem}-lib.c"), source.parent / "lib/main.c"]
    return [*common, *BUILTINS_FLAGS.split(), *parts, "-r", "-nostdlib"]


def failure_of(*command: str | Path) -> str | None:
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if result.returncode == 0:
        return None
    lines = result.stderr.decode(errors="replace").splitlines()
    telling = (line for line in lines if "error" in line or "undefined" in line)
    return next(telling, f"exit status {result.returncode}")


def check(name: str, source: Path, args: argparse.Namespace) -> str | None:
    """Tries local memory first, and then DRAM, where large data and deep stacks fit."""
    gcc, compiled = args.prefix / "bin/epiphany-elf-gcc", args.cache / f"{name}.o"
    arguments = compiler_arguments(source)
    if not compiled.exists() and (failure := failure_of(gcc, *arguments, "-o", compiled)):
        return failure
    program = compiled.with_suffix(".elf")
    inputs = [args.cache / "start.o", compiled, "-lm", "-Wl,-z,muldefs", "-o", program]
    for script in ["link.ld", "link-dram.ld"]:
        failure = failure_of(gcc, "-nostartfiles", "-T", GNU / script, *inputs)
        failure = failure or failure_of(args.hyperstep, "sim", program, f"--max-cycles={MAX_CYCLES}")
        if not failure:
            program.unlink()
            return None
    return failure


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hyperstep", type=Path, help="the command")
    parser.add_argument("prefix", type=Path, help="holds bin/epiphany-elf-gcc and torture/")
    parser.add_argument("cache", type=Path, help="keeps the compiled programs between runs")
    parser.add_argument("names", nargs="*", help="check only these, even if they are excluded")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    args = parser.parse_args()

    folder = args.prefix / "torture"
    builtins = (path for path in folder.glob("builtins/*.c") if not path.stem.endswith("-lib"))
    paths = sorted([*folder.glob("*.c"), *folder.glob("ieee/*.c"), *builtins])
    sources = {"-".join(path.relative_to(folder).with_suffix("").parts): path for path in paths}
    if not sources or not sources.keys() >= set(args.names):
        parser.error(f"{folder} does not hold these programs")
    exclusions = read_exclusions()
    names = args.names or [name for name in sources if name not in exclusions]

    args.cache.mkdir(parents=True, exist_ok=True)
    gcc = args.prefix / "bin/epiphany-elf-gcc"
    subprocess.run([gcc, "-c", GNU / "start.S", "-o", args.cache / "start.o"], check=True)
    failed = 0
    with ThreadPoolExecutor(args.jobs) as pool:
        for name, failure in zip(names, pool.map(lambda n: check(n, sources[n], args), names)):
            if failure:
                failed += 1
                print(f"FAILED {name}: {failure}", flush=True)
    if not args.names:
        for cause, count in Counter(exclusions.values()).most_common():
            print(f"left out {count}: {cause}")
    print(f"{len(names) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
