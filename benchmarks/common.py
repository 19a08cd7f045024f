"""Timing, simulated files and tables for the benchmarks."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
REFERENCE_DATA = ROOT.parent / "shared" / "data"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
PVALDASH = [sys.executable, "-m", "pvaldash"]
QUIET: dict[str, Any] = {"progress": lambda *_: None}  # for a run of a user's code


def fastest(*works: Callable[[], object], repeats: int = 3) -> list[float]:
    """The best seconds of each. They take turns, so that a busy moment hits all alike."""
    best = [np.inf] * len(works)
    for _ in range(repeats):
        for i, work in enumerate(works):
            started = time.perf_counter()
            work()
            best[i] = min(best[i], time.perf_counter() - started)
    return best


def call(command: Sequence[object], environment: Mapping[str, str] | None = None) -> None:
    words = [str(word) for word in command]
    subprocess.run(words, check=True, capture_output=True, env=os.environ | dict(environment or {}))


def write_snps(prefix: Path, snps: int, subjects: int = 1000) -> Path:
    """PLINK files of null SNPs with 1% of calls missing; half of the subjects are cases."""
    rng = np.random.default_rng(1)
    codes = np.array([0b11, 0b10, 0b00, 0b01], np.uint8)  # 0, 1 and 2 copies, and no call
    with prefix.with_suffix(".bed").open("wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for done in range(0, snps, 10_000):
            shape = (min(10_000, snps - done), subjects)
            frequency = rng.uniform(0.05, 0.5, (shape[0], 1)).astype(np.float32)
            draws = rng.random(shape, np.float32)
            calls = (draws < frequency**2).astype(np.uint8) + (draws < 1 - (1 - frequency) ** 2)
            calls[rng.random(shape, np.float32) < 0.01] = 3
            fours = codes[calls].reshape(shape[0], -1, 4) << np.array([0, 2, 4, 6], np.uint8)
            bed.write(np.bitwise_or.reduce(fours, axis=2).tobytes())
    prefix.with_suffix(".bim").write_text("".join(f"1 snp{i} 0 {i + 1} A G\n" for i in range(snps)))
    prefix.with_suffix(".fam").write_text(
        "".join(f"s{i} s{i} 0 0 1 {1 + i % 2}\n" for i in range(subjects))
    )
    return prefix.with_suffix(".bed")


def heading(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
