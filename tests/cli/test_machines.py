"""Awkward machines: no place for a cache, a narrow encoding, a CPU quota."""

import io
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest

from pvaldash import parallel
from pvaldash.cli import main

EXPRESSION = str(Path(__file__).resolve().parents[2] / "sample_data" / "expression.csv")
KERNELS = """
import numpy as np
from pvaldash.samc.examples import _t
from pvaldash.samc.kernels import score_rows
from pvaldash.statistics.chains import compiled_score
score_rows(scores := np.empty(1), np.array([[0.6]]), compiled_score(_t), np.array([16.0]))
print(round(scores[0], 9))
"""


def compile_with(cache, before=""):
    only_there = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    environment = os.environ | only_there | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-B", "-c", before + KERNELS]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert ended.stdout == "3.0\n", ended.stderr
    return ended.stderr


def test_with_no_writable_folder_kernels_run_uncached(tmp_path):
    (tmp_path / "a file").touch()
    assert compile_with(tmp_path / "a file" / "cache").count("NUMBA_CACHE_DIR") == 1


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on a file's size")
def test_so_they_do_with_a_full_quota(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert compile_with(tmp_path, limit).count("NUMBA_CACHE_DIR") == 1


def test_a_cache_that_was_cut_short_is_written_again(tmp_path):
    compile_with(tmp_path)
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert compile_with(tmp_path) == ""
    assert min(path.stat().st_size for path in tmp_path.rglob("*.nb?")) > 40


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
@pytest.mark.parametrize(
    ("words", "said"),
    [
        *(
            (f"{name} --help", "Usage")
            for name in ("", "serve", "run", "simulate", "plan", "report")
        ),
        ("run DATA --p0 1e-14 --out r.csv", "p0 = 10^-14"),
        ("run DATA --seed -1", "2^63 - 1"),
        ("simulate --tests 100 --method buap --p0 1e-5", "10^-5"),
        ("plan --tests 1000 --method besag --p0 1e-4 --samples 20", "10^-4"),
        ("report --method besag --tests 100 --out r.html", "p0"),
    ],
)
def test_every_command_is_readable_in_a_windows_code_page(
    monkeypatch, tmp_path, encoding, words, said
):
    monkeypatch.chdir(tmp_path)
    words = [EXPRESSION if word == "DATA" else word for word in words.split()]
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    with monkeypatch.context() as patch, pytest.raises(SystemExit) as end:
        for name, value in (("argv", ["pvaldash", *words]), ("stdout", stream), ("stderr", stream)):
            patch.setattr(sys, name, value)
        main()
    text = stream.buffer.getvalue().decode(encoding)
    assert end.value.code == (2 if "-1" in words else 0)
    assert said in text and "\\u" not in text and "â" not in text


@pytest.mark.parametrize(
    ("cgroup", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/job/step", {"job/cpu.max": "200000 100000", "job/step/cpu.max": "max 100000"}, 2),
        ("3:cpu,cpuacct:/hosts/name", {"cpu/cpu.cfs_quota_us": "50000"}, 0.5),
        ("3:cpu,cpuacct:/job", {"cpu,cpuacct/job/cpu.cfs_quota_us": "400000"}, 4),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1"}, math.inf),
        ("nonsense", {"cpu.max": ""}, math.inf),
    ],
)
def test_a_cgroups_quota_is_read(tmp_path, cgroup, files, cores):
    files = files | {name.replace("quota", "period"): "100000" for name in files if "quota" in name}
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": cgroup}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert parallel.cpu_quota(tmp_path) == cores


def test_the_threads_keep_within_it(monkeypatch):
    monkeypatch.setattr(parallel, "cpu_quota", lambda: 0.5)
    assert parallel.all_cores() == 1
