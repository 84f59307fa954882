"""The entry point: gathers the commands, and turns bad input into one line and exit code 2."""

import importlib
import keyword
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from stream_stlf import __version__
from stream_stlf.cli import commands
from stream_stlf.cli.options import expand_option_groups
from stream_stlf.cli.stderr import tell
from stream_stlf.cli.tasks import EXAMPLES, TASKS
from stream_stlf.errors import InputError

PROGRAM = "stream-stlf"
_BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    use_one_blas_thread()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))


def use_one_blas_thread() -> None:
    """Our matrices are small, so more threads only spin, and they change the last digits. Call before numpy loads."""
    os.environ.update(dict.fromkeys(_BLAS_THREAD_VARIABLES, "1"))


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit code."""
    try:
        code = build_app()(args=list(arguments) or ["--help"], prog_name=PROGRAM, standalone_mode=False)
        sys.stdout.flush()
    except typer.TyperException as error:
        return _refuse(error.format_message())
    except InputError as error:
        return _refuse(str(error))
    except typer.Abort:
        return 130
    except BrokenPipeError:
        return _reader_left()
    except SystemExit as stop:
        if isinstance(stop.__context__, BrokenPipeError):  # typer's own answer to one
            return _reader_left()
        raise
    except OSError as error:
        if error.filename is None:
            raise
        return _refuse(f"{error.filename}: {error.strerror}")
    return code if isinstance(code, int) else 0


def build_app() -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown")
    app.callback()(_program)
    for task, names in TASKS.items():
        for name in names:
            _add_command(app, name, task)
    return app


def _add_command(app: typer.Typer, name: str, task: str) -> None:
    module = name.replace("-", "_") + "_" * keyword.iskeyword(name)
    command = importlib.import_module(f"{commands.__name__}.{module}").command
    listed = own_help = command.__doc__
    if name in EXAMPLES:
        example = f"`{PROGRAM} {name} {EXAMPLES[name]}`"
        listed = f"\b\n{listed}\\\n{example}"  # typer keeps the lines after \b, and Markdown breaks at a backslash
        own_help = f"{own_help}\n\nFor example: {example}"
    app.command(name, help=own_help, short_help=listed, rich_help_panel=task)(expand_option_groups(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(PROGRAM, __version__)
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Short-term electricity load forecasts. Try `demo`, or `backtest` on a file of your own."""


def _refuse(cause: str) -> int:
    tell(f"error: {cause}")
    return 2


def _reader_left() -> int:
    """`stream-stlf convert big.csv | head` is no failure, and Python must not report the pipe again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
