import os
import pkgutil
import re
import shlex
import subprocess
import sys

import pytest
import typer

from stream_stlf import __version__
from stream_stlf.cli import commands
from stream_stlf.cli.main import build_app
from stream_stlf.cli.tasks import EXAMPLES, TASKS
from stream_stlf.simulation import simulate
from tests.support.cli import stlf
from tests.support.tidy import write_tidy

COMMANDS = sorted(typer.main.get_command(build_app()).commands)
PROGRAM = [sys.executable, "-m", "stream_stlf"]


def test_version():
    assert stlf("--version").out == f"stream-stlf {__version__}\n"


def test_no_arguments_lists_the_commands():
    outcome = stlf()
    assert outcome.code == 0
    assert all(name in outcome.out for name in COMMANDS)


def test_every_command_is_listed_under_one_task():
    modules = [found.name.rstrip("_").replace("_", "-") for found in pkgutil.iter_modules(commands.__path__)]
    assert sorted(name for names in TASKS.values() for name in names) == sorted(modules)
    places = list(map(stlf("--help").out.index, TASKS))
    assert places == sorted(places)


def test_the_examples_fit_a_terminal_and_parse_as_they_are_shown(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    shown = [shlex.split(line) for line in re.findall(r"│ +stream-stlf (.*?) *│", stlf("--help").out)]
    assert shown == [[name, *arguments.split()] for name, arguments in EXAMPLES.items()]
    program = typer.main.get_command(build_app())
    for name, *arguments in shown:
        assert not program.commands[name].make_context(name, arguments).args


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    outcome = stlf(name, "--help")
    assert outcome.code == 0
    assert f"stream-stlf {name}" in outcome.out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["forecast-everything"], "forecast-everything"),
        (["convert"], "FILE"),
        (["convert", "a.csv", "--timezon", "UTC"], "--timezone"),
        (["convert", "a.csv", "--stamp", "middle"], "middle"),
        (["convert", "a.csv", "--timezone", "Europe/Lisboa"], "Europe/Lisbon"),
        (["convert", "no such\nfile.csv"], "No such file"),
        (["convert", "."], "directory"),
    ],
)
def test_bad_usage_is_one_line_and_exit_code_2(arguments, cause):
    outcome = stlf(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert outcome.err.count("\n") == 1
    assert cause in outcome.err


def test_starting_up_loads_no_numpy_so_that_blas_can_still_be_set_to_one_thread():
    script = """
import sys
from stream_stlf.cli.main import run, use_one_blas_thread
run(["--help"])
assert "numpy" not in sys.modules
use_one_blas_thread()
import numpy, threadpoolctl
assert all(pool["num_threads"] == 1 for pool in threadpoolctl.threadpool_info())
"""
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}, check=True)


def test_a_reader_that_leaves_early_is_no_error(tmp_path):
    path = write_tidy(tmp_path / "long.csv", {"north": simulate(hours=8000)})
    with subprocess.Popen([*PROGRAM, "convert", path], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"series,time,load")
        process.stdout.close()
        errors = process.stderr.read().decode()
    assert process.returncode == 0
    assert "pipe" not in errors.lower()


def test_standard_input_is_read_and_output_is_utf8_in_any_locale():
    ascii_locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    tidy = "series,time,load\nÉvora 変電所,2025-01-06T00:00:00Z,1.5\n".encode()
    done = subprocess.run([*PROGRAM, "convert", "-"], input=tidy, capture_output=True, env=os.environ | ascii_locale)
    assert done.stdout == tidy
