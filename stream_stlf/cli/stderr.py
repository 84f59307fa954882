"""Warnings, errors and remarks, which go to standard error so that results can be piped."""

import sys


def tell(line: str) -> None:
    """One line. A file's text may be in it, and must not steer the terminal."""
    print("".join(character if character.isprintable() else " " for character in line), file=sys.stderr)
