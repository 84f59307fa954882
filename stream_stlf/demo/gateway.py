"""The demo's side of the broker: it publishes as a gateway would, and listens as any client could."""

import json
import queue
from types import TracebackType
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from stream_stlf.config.addresses import parse_broker
from stream_stlf.demo.scenario import AREA, STEPPED, TOTAL, Scenario
from stream_stlf.demo.weather import forecasts_issued
from stream_stlf.messages import Topics, format_time


class Gateway:
    def __init__(self, broker_url: str, topics: Topics, scenario: Scenario) -> None:
        self._broker = parse_broker(broker_url)
        self._topics = topics
        self._scenario, self._substations = scenario, scenario.substations
        self._inbox: queue.SimpleQueue[bytes | bytearray] = queue.SimpleQueue()
        hourly = [topic(name) for name in (*self._substations, TOTAL) for topic in (topics.forecasts, topics.accuracy)]
        subscriptions = [(topic, 1) for topic in (*hourly, topics.subhourly(STEPPED))]
        self._client = mqtt.Client(CallbackAPIVersion.VERSION2, client_id="stlf-demo-gateway")
        self._client.on_connect = lambda client, *_: client.subscribe(subscriptions)
        self._client.on_message = lambda _client, _data, message: self._inbox.put(message.payload)

    def __enter__(self) -> "Gateway":
        self._client.connect(self._broker.host, self._broker.port)
        self._client.loop_start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, start: int, stop: int) -> list[str]:
        """Publish the rows [start, stop), and the weather forecasts issued in them. Returns the series that sent."""
        any_substation = next(iter(self._substations.values()))
        if forecasts := forecasts_issued(any_substation, start, stop):
            self._publish(self._topics.weather(AREA), forecasts)
        readings = {name: one.readings(start, stop, weather=True) for name, one in self._substations.items()}
        readings[STEPPED] = [
            reading | {"time": format_time(self._scenario.time_of(row) + 900 * quarter), "load": load}
            for row, reading in enumerate(readings[STEPPED], start)
            for quarter, load in enumerate(self._scenario.quarters[row].tolist())
        ]
        reporting = [name for name in readings if readings[name]]
        for name in reporting:
            self._publish(self._topics.readings(name), readings[name])
        return reporting

    def receive(self, timeout: float) -> dict[str, Any] | None:
        """The next payload: a forecast of hours or of steps, or accuracy."""
        try:
            payload = self._inbox.get(timeout=timeout)
        except queue.Empty:
            return None
        return json.loads(payload) if payload else None

    def _publish(self, topic: str, payload: object) -> None:
        self._client.publish(topic, json.dumps(payload), qos=1)
