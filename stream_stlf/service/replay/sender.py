"""Publishing no faster than the daemons store.

A broker confirms a message to its sender even as it drops it from a full queue, and Mosquitto's holds 1,000 by
default. So the sender asks on the sync topic how far each daemon has come, and stays less than that ahead.
"""

import contextlib
import itertools
import secrets
import time
from collections import Counter
from collections.abc import Callable
from typing import Self

import msgspec

from stream_stlf.config import Config
from stream_stlf.errors import InputError
from stream_stlf.messages import Topics, format_time
from stream_stlf.service.mqtt import MqttLink
from stream_stlf.service.replay.plan import Message

WINDOW = 500
PATIENCE_SECONDS = 120.0
CONNECT_SECONDS = 8.0
DISCOVERY_SECONDS = 6.0  # for a daemon that was started at the same time as we were
_ASK_AGAIN_SECONDS = 10.0
_MOST_WATCHED = 40  # series whose last forecast is waited for at one time; brokers limit a client's subscriptions


class _Heard(msgspec.Struct):
    """The fields that we need of a status, a sync's answer, a rejection or a forecast."""

    state: str = ""
    token: str = ""
    topic: str = ""
    reason: str = ""
    detail: str = ""
    count: int = 1
    series: str = ""
    origin: str = ""


class Sender:
    def __init__(self, config: Config, tell: Callable[[str], None], what: str = "replay") -> None:
        """`what` is the word for all that is sent, in warnings and errors."""
        self.refusals: Counter[str] = Counter()  # by reason
        self.first_refusal: dict[str, str] = {}
        self._tell, self._what = tell, what
        self._topics = Topics(config.mqtt.prefix)
        self._name = f"stlf-replay-{secrets.token_hex(5)}"
        self._subscriptions = [self._topics.every("status"), self._topics.every("synced"), self._topics.rejected]
        # At QoS 0, since the embedded broker allows few subscriptions at QoS 1. A lost answer is asked for again.
        self._link = MqttLink(config.mqtt, self._name, self._subscriptions, persistent=False, qos=0)
        self._sent = 0
        self._weather_under_way = False
        self._sent_to: set[str] = set()
        self._states: dict[str, str] = {}  # of each daemon that the broker knows
        self._stored: dict[str, int] = {}  # how many of our messages, by each daemon that we have seen online
        self._origins: dict[str, str] = {}

    def __enter__(self) -> Self:
        self._link.start()
        if not self._link.wait_ready(CONNECT_SECONDS):
            problem = self._link.problem
            self._link.stop()
            raise InputError(str(problem))
        if not self._wait(lambda: bool(self._stored), DISCOVERY_SECONDS):
            self._tell(
                "warning: the daemon is offline; the broker keeps the first messages for it"
                if self._states
                else f"warning: no daemon has announced itself on {self._topics.prefix}/status, so nothing paces "
                f"this {self._what}, and a daemon started later will not get it"
            )
        return self

    def __exit__(self, *_: object) -> None:
        self._link.stop()

    @property
    def has_daemon(self) -> bool:
        return bool(self._stored)

    def send(self, message: Message) -> None:
        if message.readings and self._weather_under_way:
            self.settle()  # some brokers, the embedded one too, keep no order between two topics
        self._weather_under_way = not message.readings
        self._await_broker(leaving=WINDOW // 10)
        if self._states:
            self._await_stored(self._sent + 1 - WINDOW)
        self._link.publish(message.topic, message.payload)
        self._sent += 1
        self._sent_to.add(message.topic)
        if self._sent % (WINDOW // 4) == 0 and self._states:
            self._ask()

    def pause(self, seconds: float) -> None:
        self._wait(lambda: False, seconds)

    def settle(self) -> None:
        """Return once the broker has everything, and each daemon that was online has stored it."""
        self._await_broker(leaving=0)
        if self.has_daemon:
            self._ask()
            self._await_stored(self._sent)

    def await_forecasts(self, origins: dict[str, int], on_done: Callable[[int], None]) -> bool:
        """Wait for each series' forecast from its origin, for as long as the daemon is seen to get on."""
        behind = {name: format_time(origin) for name, origin in origins.items()}
        while behind:
            watched = list(itertools.islice(behind, _MOST_WATCHED))
            self._link.resubscribe([*self._subscriptions, *map(self._topics.forecasts, watched)])
            done = [name for name in watched if self._origins.get(name, "") >= behind[name]]
            for name in done:
                del behind[name]
            if done:
                on_done(len(done))
            elif not self._await_another_forecast(dict(self._origins)):
                return False
        return True

    def _await_another_forecast(self, origins: dict[str, str]) -> bool:
        self._wait(lambda: self._origins != origins or "online" not in self._states.values(), PATIENCE_SECONDS)
        return self._origins != origins

    def _await_broker(self, leaving: int) -> None:
        if not self._link.flush(PATIENCE_SECONDS, leaving):
            raise self._incomplete(self._link.problem or "the broker confirms nothing")
        if self._link.dropped:
            raise self._incomplete("the broker refuses our messages; check its access rules")

    def _await_stored(self, count: int) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not self._wait(lambda: min(self._stored.values(), default=0) >= count, _ASK_AGAIN_SECONDS):
            if time.monotonic() > deadline:
                silent = ", ".join(name for name in self._stored or self._states if self._stored.get(name, 0) < count)
                raise self._incomplete(
                    f"for {PATIENCE_SECONDS:g} s the daemon {silent} has not answered on "
                    f"{self._topics.prefix}/synced; start it, or check the broker's access rules, and send it again"
                )
            self._tell("waiting for the daemon to take what was sent")
            self._ask()

    def _incomplete(self, cause: str) -> InputError:
        return InputError(f"the {self._what} is incomplete: {cause}")

    def _ask(self) -> None:
        self._link.publish(self._topics.sync, f"{self._name}:{self._sent}".encode())

    def _wait(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        self._listen(0)
        while not condition():
            if time.monotonic() >= deadline:
                return False
            self._listen(deadline - time.monotonic())
        return True

    def _listen(self, timeout: float) -> None:
        for message in self._link.receive(timeout):
            kind, instance = self._topics.split(message.topic) or ("", "")
            with contextlib.suppress(ValueError, RecursionError):  # anyone may publish anything on these topics
                self._note(kind, instance, msgspec.json.decode(message.payload, type=_Heard))

    def _note(self, kind: str, instance: str, heard: _Heard) -> None:
        if kind == "status":
            self._states[instance] = heard.state
            if heard.state == "online":
                self._stored.setdefault(instance, 0)
        elif kind == "synced" and heard.token.startswith(f"{self._name}:"):
            self._stored[instance] = max(self._stored.get(instance, 0), int(heard.token.rpartition(":")[2]))
        elif kind == "rejected" and heard.topic in self._sent_to:
            self.refusals[heard.reason] += heard.count
            self.first_refusal.setdefault(heard.reason, f"{heard.topic}: {heard.detail}")
        elif kind == "forecasts":
            self._origins[heard.series] = heard.origin
