"""History that comes late, and settings that change, on a daemon that keeps running."""

import json
import logging
import signal
from random import Random

import numpy as np
import pytest

from stream_stlf.forecasting.bulk import learn_history
from stream_stlf.forecasting.hourly import Metering, hourly_series
from stream_stlf.forecasting.settings import ForecastSettings
from tests.support.brokers import Probe, wait_until
from tests.support.daemons import (
    CHEAP,
    START,
    DaemonProcess,
    ReadyDaemon,
    at,
    exported,
    forecast_from,
    iso,
    reading,
    seconds_of,
)


def learned(readings, stamp="start", interval=None, **settings):
    """The forecast of a series that is learned from these readings in bulk."""
    settings = ForecastSettings(**settings)
    times, load = np.array([(seconds_of(one["time"]), one["load"]) for one in readings]).T
    series = hourly_series(times, load, Metering(settings.calendar, stamp, interval), closed_only=True)
    forecast = learn_history(settings, "north", series).forecast()
    return {"origin": iso(settings.calendar.start_of(forecast.origin)), "load": forecast.load.tolist()}


def wait_for_forecast(probe, expected):
    return probe.wait_for("stlf/forecasts/north", lambda forecast: expected.items() <= forecast.items(), 120)


def test_late_readings_fill_the_history_and_no_hour_is_scored_twice(tmp_path, mosquitto, probe):
    with ReadyDaemon(tmp_path, mosquitto.url) as daemon:
        probe.publish("stlf/readings/north", [reading(hour) for hour in range(50) if hour != 40])
        forecast_from(probe, 49)
        scored = daemon.snapshot("north").accuracy.scored_hours
        for late in (reading(40, 26.5), reading(45, 31.5), reading(49), reading(50)):
            probe.publish("stlf/readings/north", late)
        forecast_from(probe, 50)
        assert daemon.snapshot("north").accuracy.scored_hours == scored + 1
        detail = daemon.view.detail("north", 1)
        assert detail.load[START // 3600 - detail.load_start + np.array([40, 45])].tolist() == [26.5, 31.5]
        assert detail.yesterday.load == pytest.approx(forecast_from(probe, 26)["load"])
    assert len(probe.payloads("stlf/forecasts/north")) == 50


def test_backfill_in_any_order_rebuilds_the_series(tmp_path, mosquitto, probe):
    readings = [reading(hour) for hour in range(400)]
    backfill = Random(0).sample(readings[:-1], 399)
    with ReadyDaemon(tmp_path, mosquitto.url, defaults={"predictors": ["lr"]}):
        probe.publish("stlf/readings/north", readings[-1])
        assert forecast_from(probe, 399)["status"] == "warming_up"
        for start in range(0, 399, 133):
            probe.publish("stlf/readings/north", backfill[start : start + 133])
        assert "lr" in forecast_from(probe, 399, status="ok")["predictors"]


def test_a_year_of_quarter_hours_in_one_message_is_ordinary(tmp_path, broker):
    readings = [reading(quarter / 4) for quarter in range(4 * 8760)]
    with ReadyDaemon(tmp_path, broker.url), Probe(broker.url, "stlf/forecasts/#") as probe:
        probe.publish("stlf/readings/north", readings)
        assert forecast_from(probe, 8759)["last_reading"] == at(8759.75)
    assert len(exported(tmp_path)) == len(readings)


def test_correcting_the_stamp_interval_zone_or_screening_rebuilds_from_the_stored_readings(tmp_path, mosquitto, probe):
    readings = [reading(half / 2) for half in range(1, 481)]
    linear = {"predictors": ("lr",)}
    with ReadyDaemon(tmp_path, mosquitto.url, defaults=linear) as daemon:
        probe.publish("stlf/readings/north", readings)
        forecast_from(probe, 239)
        corrections = {}
        for correction in ({"stamp": "end"}, {"timezone": "Asia/Kolkata"}, {"screening": False}):
            corrections |= correction
            daemon.reconfigure(defaults=linear | corrections)
            wait_for_forecast(probe, learned(readings, **linear, **corrections))

    with ReadyDaemon(tmp_path, mosquitto.url, defaults=linear | {"interval": "30m"}):  # and so does a restart
        wait_for_forecast(probe, learned(readings, interval=1800, **linear))
        probe.publish("stlf/readings/north", reading(240.5))
        forecast_from(probe, 240)


def test_a_new_unit_or_limit_shows_at_once_and_keeps_the_model(tmp_path, mosquitto, probe, caplog):
    caplog.set_level(logging.INFO, "stream_stlf")
    with ReadyDaemon(tmp_path, mosquitto.url) as daemon:
        probe.publish("stlf/readings/north", [reading(hour) for hour in range(30)])
        before = forecast_from(probe, 29, unit=None)
        daemon.reconfigure(defaults=CHEAP | {"unit": "MW", "upper_limit": 30}, mqtt={"prefix": "grid"})
        assert forecast_from(probe, 29, unit="MW")["quantiles"] == before["quantiles"]
        probe.publish("stlf/readings/north", reading(30))
        forecast_from(probe, 30)
    assert "was learned from" not in caplog.text
    assert "Changes to mqtt take effect only after a restart" in caplog.text


def test_sighup_reloads_and_a_bad_file_leaves_the_old_settings(tmp_path, mosquitto, probe):
    with DaemonProcess(tmp_path, mosquitto.url, CHEAP | {"unit": "MW"}) as daemon:
        daemon.configure(CHEAP | {"unit": "kW", "timezon": "UTC"})
        daemon.process.send_signal(signal.SIGHUP)
        wait_until(lambda: "the old one stays in force" in daemon.log and "timezon" in daemon.log)
        probe.publish("stlf/readings/north", reading(0))
        assert forecast_from(probe, 0)["unit"] == "MW"
        assert "timezon" in json.loads(daemon.get("/api/fleet")[1])["diagnostics"]["failed_reload"]["error"]
        assert "\nstlf_reload_failed 1" in daemon.get("/metrics")[1]

        daemon.configure(CHEAP | {"unit": "kW"})
        daemon.process.send_signal(signal.SIGHUP)
        forecast_from(probe, 0, unit="kW")
        wait_until(lambda: "\nstlf_reload_failed 0" in daemon.get("/metrics")[1])


def test_a_flood_of_bad_messages_is_counted_and_does_not_flood_the_log(tmp_path, mosquitto, probe):
    with DaemonProcess(tmp_path, mosquitto.url) as daemon:
        for number in range(500):
            probe.publish(f"stlf/readings/series{number}", b"\xff", wait=False)
        probe.publish("stlf/readings/north", [reading(0), {"time": at(1), "load": True}])
        forecast_from(probe, 0)
        probe.wait_for("stlf/rejected", lambda rejection: rejection["reason"] == "bad_value")
        assert len(probe.payloads("stlf/rejected")) == 501
        assert 'stlf_rejections_total{reason="bad_encoding"} 500' in daemon.get("/metrics")[1]
        assert len(daemon.log.splitlines()) < 50
