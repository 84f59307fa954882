"""What the commands on a data folder share."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from stream_stlf.config import Config

DataDir = Annotated[
    Path | None,
    typer.Option("--data-dir", metavar="DIR", help="The daemon's data folder. Default: data_dir, or else stlf-data."),
]


def load_folder_config(file: Path | None, data_dir: Path | None, **flags: object) -> "Config":
    """For commands that read no data file, and so need not load the file readers."""
    from stream_stlf.config import load_config

    return load_config(file, {"data_dir": data_dir, **flags})


def check_names(names: Iterable[str]) -> None:
    """An argument may hold bytes that are no text, and those could not be sent to a daemon."""
    from stream_stlf.names import check_name

    for name in names:
        check_name(name)


@contextmanager
def tidy_when_terminated() -> Iterator[None]:
    """SIGTERM, as from a timer's time limit, unwinds like Ctrl-C, so that half-written files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
