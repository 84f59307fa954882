"""`export --area-weather` gives a backtest the weather that the daemon had."""

import numpy as np
import pytest

from stream_stlf.service.recording.hours import StoredHours
from stream_stlf.service.store import Store
from tests.support.cli import stlf
from tests.support.daemons import START
from tests.support.desk import Desk

GAP, WITH_OWN_TEMPERATURE = 27, 28  # hours


@pytest.mark.parametrize(("minutes", "stamp"), [(60, "start"), (15, "start"), (60, "end"), (15, "end")])
def test_the_file_has_the_daemons_weather_in_every_hour(tmp_path, minutes, stamp):
    (tmp_path / "stlf.toml").write_text(f'[defaults]\narea = "coast"\nstamp = "{stamp}"')
    readings = [
        {"time": START + 60 * (minute + minutes * (stamp == "end")), "load": 10 + minute % 7}
        | ({"temperature": -5} if minute == 60 * WITH_OWN_TEMPERATURE else {})
        for minute in range(0, 30 * 60, minutes)
        if minute // 60 != GAP
    ]
    halves = [{"time": START + 1800 * half, "temperature": half / 2, "wind_speed": 3} for half in range(-4, 70)]
    with Store.open(tmp_path / "data") as store:
        desk = Desk(store, defaults={"area": "coast", "stamp": stamp})
        desk.send(("weather/coast", halves), ("readings/north", readings))
        daemons, _ = StoredHours.of(store, desk.record(), desk.config).history(100)
    flags = "--data-dir", tmp_path / "data", "--config", tmp_path / "stlf.toml"

    as_sent = stlf("export", *flags).rows
    assert len(as_sent) == len(readings) and not any(row["wind_speed"] for row in as_sent)

    (tmp_path / "out.csv").write_text(stlf("export", "--area-weather", *flags).out)
    hours = stlf("convert", tmp_path / "out.csv", *flags[2:]).rows
    found = [[float(hour[column] or "nan") for column in ("load", "temperature", "wind_speed")] for hour in hours]
    np.testing.assert_allclose(found, np.column_stack([daemons.load, daemons.weather[:, [0, 3]]]))
    assert [found[hour][1] for hour in (0, GAP, WITH_OWN_TEMPERATURE)] == [0.25, GAP + 0.25, -5]


def test_the_flag_is_for_readings_alone(tmp_path):
    outcome = stlf("export", "--area-weather", "--what", "events", "--data-dir", tmp_path)
    assert outcome.code == 2 and "--area-weather" in outcome.err
