"""Weather with a time of issue, from its message to the journal, `export`, and its end."""

import numpy as np
import pytest

from stream_stlf.service.maintenance import exporting
from stream_stlf.service.maintenance.moving import adopt, erase, rename
from stream_stlf.service.store import Housekeeping, Store, weather_forecasts
from stream_stlf.service.store.housekeeping import UNUSED_DAYS
from stream_stlf.service.store.journal import Observe, unpack_forecast, unpack_weather
from tests.support.cli import stlf
from tests.support.daemons import START, at, exported, reading
from tests.support.desk import NOW, Desk

DAY = 86400


@pytest.fixture
def desk(tmp_path):
    with Store.open(tmp_path / "data") as store:
        yield Desk(store)


def issue(desk, issued, hours, area="north", **values):
    return desk.send((f"weather/{area}", [{"time": at(hour), "issued": at(issued), **values} for hour in hours]))


def held(store, area="north"):
    """The hour, the hour of issue and the temperature of each row."""
    return [
        ((row[0] - START) // 3600, (row[1] - START) // 3600, row[2]) for row in store.weather_forecasts.between(area)
    ]


def test_weather_that_keeps_coming_for_no_series_is_warned_of_once(desk, caplog):
    for hour in range(3):
        items = [{"time": at(hour), "temperature": 5}]
        desk.send(("weather/north", items), ("weather/nroth", items), now=NOW + 3600 * hour)
        desk.read(reading(hour))  # the first weather came before its series
    (warning,) = (message for message in caplog.messages if "No series uses" in message)
    assert "'nroth' (is 'north' meant?)" in warning


def test_an_hour_gets_each_value_from_the_latest_issue_that_has_arrived_and_its_observation_apart(desk):
    issue(desk, -6, range(3), temperature=2)
    issue(desk, -12, range(4), temperature=1, humidity=80)  # out of order
    desk.read(reading(0, temperature=7))
    issue(desk, 1, range(3), temperature=3)
    (first,) = (entry for entry in desk.entries() if isinstance(entry, Observe))
    assert desk.entries() == [first]  # a closed hour is not revised
    forecast, observed = unpack_forecast(first.forecast), unpack_weather(first.weather)
    np.testing.assert_array_equal(forecast.values[:5, :2].T, [[2, 2, 2, 1, np.nan], [80, 80, 80, 80, np.nan]])
    assert len(first.forecast) == len(first.weather)  # nothing but the values is journalled
    assert observed[0, 0] == 7 and np.isnan(observed).sum() == observed.size - 1

    issue(desk, 5, range(3), temperature=4)  # it has arrived, though it was issued after the hour ended
    desk.read(reading(1))
    assert unpack_forecast(desk.entries()[-1].forecast).values[1, 0] == 4


def test_series_that_share_an_area_each_get_its_weather_as_it_was_at_their_own_reading(desk):
    desk = Desk(desk.store, defaults={"area": "city"})
    desk.send(
        ("weather/city", [{"time": at(0), "temperature": 1}, {"time": at(1), "temperature": 2}]),
        ("readings/a", [reading(0, temperature=7)]),
        ("readings/b", [reading(0)]),
        ("weather/city", [{"time": at(1), "temperature": 3}]),
        ("readings/c", [reading(0)]),
        ("weather/city", [{"time": at(1), "issued": at(0), "temperature": 4}]),
        ("readings/d", [reading(0)]),
        ("readings/e", [reading(1)]),
    )
    with desk.store.transaction("weather"):  # as maintenance writes it
        desk.store.weather.put(desk.store.weather.find_area("city"), [(START + 3600, 5, None, None, None)])
    desk.send(("readings/f", [reading(1)]))

    entries = [desk.store.journal.entry(record.id, 1) for record in desk.store.series.all()]
    seen = [unpack_weather(entry.weather)[:2, 0] for entry in entries]
    np.testing.assert_array_equal(seen, [[7, 2], [1, 2], [1, 3], [1, 3], [3, np.nan], [5, np.nan]])
    assert [bool(entry.forecast) for entry in entries] == [False] * 3 + [True] * 3


def test_an_item_with_no_issue_is_no_kept_forecast(desk):
    desk.send(("weather/north", [{"time": at(1), "temperature": 5}, {"time": at(2), "issued": None, "humidity": 5}]))
    desk.read(reading(0))
    assert (desk.entries()[0].forecast, unpack_weather(desk.entries()[0].weather)[1, 0]) == (b"", 5)
    assert held(desk.store) == [] and desk.store.weather_forecasts.newest_issues() == {}


def test_a_bad_issue_costs_its_own_item(desk):
    items = [{"time": at(1), "issued": issued, "temperature": 5} for issued in ("noon", NOW + DAY, at(0), at(-1))]
    refused = desk.send(("weather/north", items)).rejections
    assert [(one.reason, one.detail.split()[2]) for one in refused] == [
        ("bad_time", "issued"),
        ("future_time", "issued"),
    ]
    assert held(desk.store) == [(1, -1, 5), (1, 0, 5)]


def keep_house(desk, days):
    housekeeping = Housekeeping(desk.store)
    for day in days:
        for _ in range(3):
            housekeeping.advance(desk.config, NOW + DAY * day)


def test_old_hours_keep_only_their_last_forecast_and_no_hour_too_many(desk, monkeypatch):
    monkeypatch.setattr(weather_forecasts, "MOST_ISSUES", 3)
    desk.read(reading(0))
    issue(desk, -3, [0], temperature=1, humidity=80)
    for issued in (-2, -1):
        issue(desk, issued, [0, 30], temperature=issued)
    for issued in range(860, 865):
        issue(desk, issued, [900], temperature=9)
    keep_house(desk, [0])
    old = [(0, -3, 1), (0, -1, -1)]  # the first is still the last to give the humidity
    assert held(desk.store) == [*old, (30, -2, -2), (30, -1, -1), (900, 862, 9), (900, 863, 9), (900, 864, 9)]


def test_forecasts_that_no_series_uses_end_with_their_area(desk):
    desk.read(reading(0))
    for area in ("north", "typo"):
        issue(desk, 0, [1], area, temperature=1)
    keep_house(desk, [0, UNUSED_DAYS])
    assert held(desk.store, "typo")
    keep_house(desk, [UNUSED_DAYS + 1])
    assert desk.store.weather.areas() == ["north"] and held(desk.store) == [(1, 0, 1)]


def test_adopt_rename_backup_and_erase_carry_them(desk, tmp_path):
    desk.read(reading(0))
    issue(desk, 0, [1], temperature=1)
    with Store.open(tmp_path / "other") as other:
        adopt(other, desk.config, desk.store)
        with other.transaction("series"):
            record = rename(other, desk.config, "north", "south")
        assert other.weather_forecasts.newest_issues() == {"south": START}
        assert stlf("backup", tmp_path / "copy.sqlite", "--data-dir", tmp_path / "other").code == 0
        with other.transaction("series"):
            erase(other, desk.config, record)
        assert other.connection.execute("SELECT * FROM weather_forecasts").fetchall() == []
    with Store.reader(tmp_path / "copy.sqlite") as copy:
        assert held(copy, "south") == [(1, 0, 1)]


def test_export_prints_every_issue_across_its_pages(desk, tmp_path, monkeypatch):
    monkeypatch.setattr(exporting, "_PAGE_READINGS", 2)
    for issued in range(3):
        issue(desk, issued, [4, 5, 6], temperature=issued)
    rows = exported(tmp_path, "weather", "--from", at(4), "--until", at(6))
    assert [list(row.values()) for row in rows] == [
        ["north", at(issued), at(hour), f"{issued}.0", "", "", ""] for hour in (4, 5) for issued in range(3)
    ]
    assert next(iter(exported(tmp_path, "weather", "--series", "north")[0])) == "series"
    assert stlf("export", "--data-dir", tmp_path / "data", "--what", "weather", "--series", "nort").code == 2
