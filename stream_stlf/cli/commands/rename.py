from typing import Annotated

import typer

from stream_stlf.cli.folder import DataDir, check_names, load_folder_config
from stream_stlf.cli.options import ConfigFile
from stream_stlf.cli.stderr import tell


def command(
    old: Annotated[str, typer.Argument(metavar="OLD", help="The name that it has.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The name that it is to have.")],
    data_dir: DataDir = None,
    merge: Annotated[bool, typer.Option("--merge", help="Join the two if NEW has already sent readings.")] = False,
    config: ConfigFile = None,
) -> None:
    """Give a series a new name, with its history and its model. It works beside a running daemon."""
    from stream_stlf.service.maintenance.access import ask_once
    from stream_stlf.service.maintenance.routine import Rename

    check_names([old, new])
    warnings = ask_once(load_folder_config(config, data_dir), Rename(old, new, merge))
    print(f"renamed {old!r} to {new!r}")
    for warning in warnings:
        tell(f"warning: {warning}")
