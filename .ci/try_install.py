"""Install pvaldash from its wheel and from a git URL, and use it away from the checkout."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

# Runs against the installed copy: the dashboard, as `pvaldash` would open it.
USE = """
import sys
import pvaldash
from pvaldash.files import app_folder
from streamlit.testing.v1 import AppTest

assert pvaldash.__file__.startswith(sys.argv[1]), pvaldash.__file__
assert (app_folder() / ".streamlit" / "config.toml").is_file()
app = AppTest.from_file(str(app_folder() / "app.py"), default_timeout=300)
app.query_params.update(tests="1000", methods="besag")
app.run().switch_page("pages/data.py").run()
assert not app.exception and not app.error and app.get("plotly_chart")
study = pvaldash.load(app_folder() / "sample_data" / "expression.csv")
assert len(pvaldash.run(study, "besag", settings={"cap": 100}).table) == 2000
"""
NOTEBOOK = "slow_statistic.ipynb"
RUN_NOTEBOOK = """
import sys
from pathlib import Path
import nbclient, nbformat

notebook = nbformat.read(sys.argv[1], 4)
is_installed = f"assert pvaldash.__file__.startswith({sys.argv[2]!r})"
notebook.cells.append(nbformat.v4.new_code_cell(is_installed))
nbclient.execute(notebook, timeout=600)
assert Path("regions.html").is_file()
"""


def python(*arguments: str | Path, target: Path | None = None) -> None:
    environment = os.environ | ({"PYTHONPATH": str(target)} if target else {})
    subprocess.run([sys.executable, *arguments], check=True, env=environment, cwd=target)


def files(target: Path) -> set[Path]:
    found = (path for path in (target / "pvaldash").rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(target) for path in found}


with tempfile.TemporaryDirectory() as name:
    scratch = Path(name).resolve()
    pip = ("-m", "pip", "--quiet")
    python(*pip, "wheel", "--no-deps", "--wheel-dir", scratch, ROOT)
    sources = {"wheel": next(scratch.glob("*.whl")), "git": f"git+{ROOT.as_uri()}"}
    for kind, source in sources.items():
        python(*pip, "install", "--no-deps", "--target", scratch / kind, source)
        command = scratch / kind / "bin" / "pvaldash"
        python(command, "simulate", "--tests", "1000", "--out", "out.csv", target=scratch / kind)
    python("-c", USE, scratch / "wheel", target=scratch / "wheel")
    shutil.copy(ROOT / "examples" / NOTEBOOK, scratch / "wheel")
    python("-c", RUN_NOTEBOOK, NOTEBOOK, scratch / "wheel", target=scratch / "wheel")
    missing = files(scratch / "wheel") - files(scratch / "git")
    assert not missing, f"in the wheel but not committed: {missing}"
print("The wheel and the git URL both install and run, and the notebook runs from the wheel.")
