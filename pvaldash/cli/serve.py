"""`pvaldash serve` opens the dashboard, as `pvaldash` alone does."""

import runpy
import sys
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from pvaldash.files import app_folder

Port = Annotated[
    int | None,
    Option(metavar="N", min=1, max=65535, help="[default: 8501, or the next that is free]"),
]
Host = Annotated[str, Option(metavar="H", help="Listen here; 0.0.0.0 shares it with your network.")]
Watch = Annotated[
    list[Path] | None,
    Option(
        metavar="FOLDER", help="Show a checkpoint or an ask folder as it fills; may be repeated."
    ),
]

_LOOPBACK = "127.0.0.1"


def serve(port: Port = None, host: Host = _LOOPBACK, watch: Watch = None) -> None:
    """Open the dashboard."""
    from pvaldash.workspace.background import look_after_workspaces
    from pvaldash.workspace.watching import watch_folders

    watch_folders(watch or ())
    look_after_workspaces()  # so that runs resume before anyone visits
    flags = ["--server.address", host, *(["--server.port", str(port)] if port else [])]
    # Streamlit finds the other settings in .streamlit/config.toml beside app.py.
    sys.argv = ["streamlit", "run", str(app_folder() / "app.py"), *flags]
    runpy.run_module("streamlit", run_name="__main__")


def serve_by_default(
    context: Context, port: Port = None, host: Host = _LOOPBACK, watch: Watch = None
) -> None:
    """See, tune and run adaptive permutation tests. With no command, open the dashboard."""
    if context.invoked_subcommand is None:
        serve(port, host, watch)
