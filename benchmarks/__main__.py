import argparse
import os
import platform
import runpy
import sys

SPEED = (
    "kernels", "default_method", "regression", "growth", "reading", "dashboard", "results_page",
    "classroom", "own_code", "sets", "classifier",
)  # fmt: skip
ACCURACY = (
    "calibration", "equal_budget", "samc_accuracy", "plan_accuracy", "buap_paper_size", "ask_tell",
    "capped",
)  # fmt: skip

parser = argparse.ArgumentParser("python -m benchmarks", description="Use an idle machine.")
parser.add_argument(
    "parts", nargs="*", help=f"default: {' '.join(SPEED)}; also: {' '.join(ACCURACY)}"
)
parts = parser.parse_args().parts or SPEED
if unknown := set(parts) - {*SPEED, *ACCURACY}:
    parser.error(f"there is no benchmark called {min(unknown)}")
if platform.machine().lower() in ("x86_64", "amd64"):
    os.environ.setdefault("OPENBLAS_CORETYPE", "Haswell")  # AVX2, as on an ordinary processor
for part in parts:
    print(f"\n## {part}\n", flush=True)
    sys.argv = [part]
    runpy.run_module(f"benchmarks.{part}", run_name="__main__")
