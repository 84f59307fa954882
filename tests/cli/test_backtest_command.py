import csv

import numpy as np
import pytest

from stream_stlf.forecasting.values import LEVELS
from stream_stlf.simulation import simulate
from tests.support.cli import stlf
from tests.support.tidy import write_tidy


@pytest.fixture
def backtest(tmp_path):
    """Runs the command with the linear predictor alone, and gives the outcome and the rows of --out."""
    config = tmp_path / "stlf.toml"
    config.write_text('[defaults]\npredictors = ["lr"]\nunit = "MW"\n')

    def run(series, *flags):
        out = tmp_path / "out.csv"
        outcome = stlf("backtest", write_tidy(tmp_path / "in.csv", series), "--config", config, "--out", out, *flags)
        assert outcome.code == 0, outcome.err
        with out.open(newline="") as stream:
            return outcome, list(csv.DictReader(stream))

    return run


def test_rows_and_table_agree_with_the_readings(backtest):
    north = simulate(hours=21 * 24)
    north.load[-5] *= 100  # screened by the forecaster, but still the actual
    outcome, rows = backtest({"north": north}, "--from", "2025-01-24", "--horizons", "1,24")

    assert list(rows[0])[:15] == ["series", "origin", "time", "horizon", "actual", "load", *(f"q{q}" for q in LEVELS)]
    assert {"predictor_lr", "weight_lr"} <= set(rows[0])
    assert {row["horizon"] for row in rows} == {"1", "24"}
    day_ahead = [row for row in rows if row["horizon"] == "24" and row["actual"]]
    assert (day_ahead[0]["origin"], day_ahead[0]["time"]) == ("2025-01-23T00:00:00Z", "2025-01-24T00:00:00Z")
    actual, load = (np.array([float(row[key]) for row in day_ahead]) for key in ("actual", "load"))
    np.testing.assert_allclose(actual, north.load[18 * 24 :])
    assert all(row["load"] == row["q0.5"] for row in rows)

    printed = next(line.split() for line in outcome.out.splitlines() if line.split()[:2] == ["24", "BCP"])
    assert int(printed[2]) == 72
    assert float(printed[3]) == pytest.approx(np.abs(actual - load).mean(), rel=0.01)
    assert "perfect forecast" in outcome.out
    assert "in MW" in outcome.out
    assert "120 of 120 hours" in outcome.err


def test_without_from_every_hour_and_horizon_is_written(backtest):
    outcome, rows = backtest({"north": simulate(hours=5)})
    assert len(rows) == 5 * 48
    assert (rows[0]["origin"], rows[-1]["time"]) == ("2025-01-06T00:00:00Z", "2025-01-08T04:00:00Z")
    assert rows[0]["predictor_lr"] == rows[-1]["actual"] == ""
    assert "too short" in outcome.out


@pytest.mark.parametrize(
    ("start", "first"),
    [("2025-01-06 12:00", "06:30"), ("2025-01-06T06:30:00Z", "06:30"), ("2025-01-06T06:31:00Z", "07:30")],
)
def test_from_is_on_the_local_clock_unless_it_has_an_offset(backtest, start, first):
    series = simulate(hours=12, start=1736123400, timezone="Asia/Kolkata")
    _, rows = backtest({"north": series}, "--timezone", "Asia/Kolkata", "--from", start)
    assert min(row["time"] for row in rows) == f"2025-01-06T{first}:00Z"


def test_percentages_are_withheld_where_load_crosses_zero(backtest):
    feeder = simulate(hours=48)
    feeder.load[:] -= feeder.load.mean()
    outcome, _ = backtest({"feeder": feeder})
    assert "Percentages are not defined" in outcome.out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--horizons", "0,24"], "--horizons"),
        (["--horizons", "49"], "--horizons"),
        (["--from", "last week"], "--from"),
        (["--from", "2030-01-01"], "before --from"),
        (["--out", "in.csv"], "would be overwritten"),
        (["--out", "nowhere/out.csv"], "No such file"),
    ],
)
def test_bad_flags_are_named(tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    outcome = stlf("backtest", write_tidy(tmp_path / "in.csv", {"north": simulate(hours=5)}), *flags)
    assert outcome.code == 2
    assert cause in outcome.err.splitlines()[-1]


def test_the_papers_measures_are_printed_and_the_report_is_written(backtest, tmp_path):
    outcome, _ = backtest({"north <b>": simulate(hours=80)}, "--report", tmp_path / "report.html", "--horizons", "1")
    for measure in ("MPE %", "MAPE % by hour of the day", "peak MAPE %", "energy MAPE %", "Gain", "Training took"):
        assert measure in outcome.out
    assert "north &lt;b&gt;" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_limits_are_given_by_flags(backtest):
    outcome, _ = backtest({"north": simulate(hours=72)}, "--upper-limit", "0.5", "--lower-limit", "-5")
    assert "Upper limit of 0.5 MW\nAn hour's load was above it on 2 of 2 whole days." in outcome.out
    assert "Lower limit of -5 MW\nAn hour's load was below it on 0 of 2 whole days." in outcome.out


@pytest.mark.parametrize("flags", [("--upper-limit", "nan"), ("--upper-limit", "3", "--lower-limit", "4")])
def test_a_limit_that_makes_no_sense_is_refused(flags):
    outcome = stlf("backtest", "never read.csv", *flags)
    assert outcome.code == 2 and "limit" in outcome.err
