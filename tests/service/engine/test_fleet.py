"""The fleet does what `decide` says. The test turns it by hand, with a real store and workers that never start."""

import json
import time
from types import SimpleNamespace

import pytest

from stream_stlf.service.engine import fleet as fleet_module
from stream_stlf.service.engine import series as series_module
from stream_stlf.service.engine import states
from stream_stlf.service.engine.fleet import Fleet
from stream_stlf.service.engine.publisher import Publisher
from stream_stlf.service.engine.rebuilding import plan_rebuild
from stream_stlf.service.engine.states import State
from stream_stlf.service.monitoring.metrics import Metrics
from stream_stlf.service.mqtt import MqttLink
from stream_stlf.service.store import Store
from tests.support.brokers import wait_until
from tests.support.daemons import CHEAP, Clock, at, reading
from tests.support.desk import Desk


class Bench:
    def __init__(self, store):
        self.desk, self.clock, self.tasks = Desk(store, series={"near": CHEAP | {"upper_limit": 1.0}}), Clock(200.1), []
        config, metrics = self.desk.config, Metrics()
        self.workers = SimpleNamespace(has_room=False, submit=self.tasks.append, collect=lambda: None)
        link, self.sent = MqttLink(config.mqtt, "never-started"), []
        link.publish_all = self.sent.extend
        self.publisher = Publisher(store, config, link, metrics)
        self.fleet = Fleet(store, config, self.clock, self.publisher, self.workers, metrics)

    def send(self, name, readings):
        self.fleet.update(self.desk.send((f"readings/{name}", readings), now=self.clock()).records.values())
        return self.fleet.series[name]

    def work(self):
        while self.fleet.work(1, inbox_drained=True):
            pass

    def work_until(self, condition):
        wait_until(lambda: self.work() or condition(), 10)

    def lose_model(self, series):
        series.lose_model(bypass=True)
        self.fleet.update([series.record])
        self.work()


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(fleet_module, "_WAKE_SECONDS", 0)
    for module in (states, series_module):
        monkeypatch.setattr(module, "BACKFILL_QUIET_SECONDS", 0)
    for patience in ("INTERIM_PATIENCE", "CATCH_UP_PATIENCE"):
        monkeypatch.setattr(states, patience, 0)
    with Store.open(tmp_path / "data") as store:
        yield Bench(store)


def test_on_the_hour_every_forecast_is_sent_before_any_accuracy(bench, monkeypatch):
    names, take_turn = ("north", "south", "east"), bench.fleet._take_turn

    def take_a_whole_slice_for_north(series):
        take_turn(series)
        time.sleep(0.1 * (series.name == "north"))

    monkeypatch.setattr(bench.fleet, "_take_turn", take_a_whole_slice_for_north)
    for name in names:
        bench.send(name, [reading(199)])
    while bench.fleet.work(0.1, inbox_drained=True):
        pass
    topics = [f"stlf/{kind}/{name}" for kind in ("forecasts", "accuracy") for name in names]
    assert [message.topic for message in bench.sent] == topics


def test_a_series_that_catches_up_sends_each_accuracy_before_its_next_forecast(bench):
    bench.send("north", [reading(hour) for hour in range(170, 200)])
    bench.work()
    sent = [(message.topic.split("/")[1], json.loads(message.payload)["origin"]) for message in bench.sent]
    assert sent == [(kind, at(hour)) for hour in range(170, 200) for kind in ("forecasts", "accuracy")]


def test_a_daemon_that_stops_on_the_hour_still_sends_the_accuracy_of_its_forecasts(bench):
    bench.send("north", [reading(199)])
    bench.fleet.work(1, inbox_drained=True)
    bench.fleet.save(1)
    assert [message.topic for message in bench.sent] == ["stlf/forecasts/north", "stlf/accuracy/north"]


def test_a_failing_series_is_tried_again_after_its_pause_with_no_reading_to_wake_it(bench, monkeypatch):
    monkeypatch.setattr(states, "FAULT_PAUSE", 0.3)
    series, tries, sound = bench.send("north", [reading(199)]), [], fleet_module.start_interim
    bench.work()

    def fail_once(*arguments):
        tries.append(time.monotonic())
        if len(tries) == 1:
            raise OverflowError
        sound(*arguments)

    monkeypatch.setattr(fleet_module, "start_interim", fail_once)
    bench.lose_model(series)
    bench.work_until(lambda: series.state is State.INTERIM)
    assert tries[1] - tries[0] >= 0.3


def test_rebuilds_start_with_the_series_at_risk_and_are_otherwise_in_order_of_asking(bench):
    for name in ("first", "second", "near", "third"):
        series = bench.send(name, [reading(hour) for hour in range(170, 200)])
        bench.work()
        bench.lose_model(series)
    bench.workers.has_room = True
    bench.work_until(lambda: len(bench.tasks) == 4)
    assert [task.argument.name for task in bench.tasks] == ["near", "first", "second", "third"]


@pytest.mark.parametrize("meanwhile", ["backfill", "backfill and a restart", "a fault"])
def test_hours_that_wait_in_the_journal_are_learned_from_the_store_after_backfill_or_a_fault(bench, meanwhile):
    """A replay would undo the backfill, or bring the fault out again."""
    store, config = bench.desk.store, bench.desk.config
    series = bench.send("north", [reading(0)])
    bench.work()
    with store.transaction("checkpoints"):
        series.save(store)
    bench.send("north", [reading(hour) for hour in range(1, 200)])
    if meanwhile == "a fault":
        series.fail()
    else:
        bench.send("north", [reading(hour, 50 + hour) for hour in range(200)])
    if meanwhile == "backfill and a restart":
        series = series_module.Series(bench.desk.record(), config)
        series.load(store)
    assert len(plan_rebuild(store, config, series).history[0]) == 200
