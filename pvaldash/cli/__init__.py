"""Each command imports the engine only when it runs, so that help is instant."""

import errno
import sys

import typer

from pvaldash.cli import console, outputs
from pvaldash.cli.ask_tell import ask, tell
from pvaldash.cli.encoding import never_fail_on_a_character
from pvaldash.cli.help_groups import GroupedCommand
from pvaldash.cli.plan import plan
from pvaldash.cli.report import report
from pvaldash.cli.run import run
from pvaldash.cli.serve import serve, serve_by_default
from pvaldash.cli.simulate import simulate
from pvaldash.errors import InputError
from pvaldash.files import WriteError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.callback(invoke_without_command=True)(serve_by_default)
for command in (serve, run, plan, report, simulate, ask, tell):
    app.command(cls=None if command in (serve, tell) else GroupedCommand)(command)


def main() -> None:
    never_fail_on_a_character()
    try:
        return app(prog_name="pvaldash")
    except InputError as error:
        problem = str(error)
    except MemoryError:
        problem = "it ran out of memory. Use a larger machine, or fewer tests a run."
    except BrokenPipeError:  # as under `| head`
        outputs.discard_standard_output()
        sys.exit(1)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        outputs.discard_standard_output()
        place = error.filename or "the output or a temporary file"
        problem = str(WriteError(place, error.strerror))
    console.say([f"pvaldash: {problem}"])
    sys.exit(2)
