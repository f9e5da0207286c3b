"""The list of commands, and the one place where an error becomes a message and an exit code."""

import atexit
import gc
import os
import sys
import warnings
from functools import update_wrapper
from importlib import import_module
from typing import Annotated, Any

import typer

from gpuval._version import __version__
from gpuval.cli.help import Command, Commands
from gpuval.cli.shared.stopping import TERMINATED, Terminated, stopping_on_sigterm
from gpuval.cli.shared.terminal import printable
from gpuval.errors import InputError

BAD_INPUT = 2
COMMANDS = ("evaluate", "merge", "select", "forecast", "surveil", "power", "verify", "doctor")

app = typer.Typer(
    cls=Commands,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _command(name: str) -> Any:
    """`command.py` has a function of that name, or a dataclass of options for `run.run`."""
    module = import_module(f"gpuval.cli.{name}.command")
    if hasattr(module, name):
        return getattr(module, name)
    declared = getattr(module, f"{name.title()}Command")

    def run(**given: Any) -> None:
        # Imported only now, so that --help loads nothing heavy.
        import_module(f"gpuval.cli.{name}.run").run(declared(**given))

    return update_wrapper(run, declared, ("__doc__", "__annotations__"), ())


for _name in COMMANDS:
    app.command(_name, cls=Command)(_command(_name))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gpuval {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Does the evidence support this predictive model? For thousands of series at once."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0 when it ran, 2 for bad input, 1 for a fault of our own.

    Ctrl-C gives 130 and SIGTERM 143.
    """
    # On the way out Python would otherwise spend tenths of a second collecting its libraries.
    atexit.register(gc.freeze)
    try:
        with stopping_on_sigterm(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(arguments, prog_name="gpuval")
    except Terminated:
        _fail("stopped by SIGTERM.", TERMINATED)
    except (InputError, OSError, ImportError, MemoryError) as error:
        _fail(str(error) or type(error).__name__, BAD_INPUT)
    except Exception as error:
        _fail(
            f"internal fault ({type(error).__name__}: {error}). "
            "Please report it; GPUVAL_DEBUG=1 shows where it arose.",
            1,
        )


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"gpuval: warning: {printable(str(message))}", file=sys.stderr)


def _fail(message: str, code: int) -> None:
    if os.environ.get("GPUVAL_DEBUG"):
        raise
    print(f"gpuval: {printable(message)}", file=sys.stderr)
    sys.exit(code)
