"""Every key of the configuration, with its type and default."""

import hashlib
import re
from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from stream_stlf.config.addresses import parse_address
from stream_stlf.config.mappings import Mapping
from stream_stlf.config.mqtt import MqttSettings, StandbySettings
from stream_stlf.config.sections import TOKEN_VARIABLE, Positive, Section, read_secret
from stream_stlf.config.sparkplug import SparkplugSettings
from stream_stlf.config.weather import WeatherSettings
from stream_stlf.errors import InputError
from stream_stlf.forecasting.hourly.metering import DAY, HOUR, MINUTE, Stamp
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.names import check_name

MIB = 1 << 20
LONGEST_HOLD = 7 * DAY
_SUM_INTERVAL = 15 * MINUTE  # of the readings made for a sum with no step: its forecaster uses how an hour ended
_SECONDS = {"s": 1, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY}


class SeriesSettings(ForecastSettings, frozen=True, kw_only=True, dict=True):
    """A series' forecaster, and how its readings are to be understood."""

    unit: Annotated[str, Meta(min_length=1, max_length=32)] | None = None
    stamp: Stamp = "start"
    interval: str | None = None  # None: inferred from the readings' spacing
    hold: str | None = None  # None: an hour, if the readings turn out to be uneven
    counter: bool = False  # the readings are a running total of energy
    area: str | None = None  # None: the series' own name
    sum: tuple[str, ...] = ()  # it has no readings of its own, and is these series added up
    minus: tuple[str, ...] = ()  # less these
    shard_key: Annotated[str, Meta(min_length=1)] | None = None  # None: the series' own name

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.holidays is not None:  # one spelling, so that only another calendar counts as a change
            msgspec.structs.force_setattr(self, "holidays", self.holidays.strip().upper())
        if self.interval is not None:
            _parse_interval(self.interval)
        if self.hold is not None:
            _parse_hold(self.hold)
        if self.step_seconds and not self.hold and (self.interval_seconds or 0) > self.step_seconds:
            raise InputError(f"step {self.step!r} is finer than the readings, whose interval is {self.interval!r}")
        if self.area is not None:
            check_name(self.area, "area")

    @property
    def is_sum(self) -> bool:
        return bool(self.sum or self.minus)

    @cached_property
    def interval_seconds(self) -> int | None:
        if self.is_sum:
            return self.step_seconds or _SUM_INTERVAL
        return None if self.interval is None else _parse_interval(self.interval)

    @cached_property
    def hold_seconds(self) -> int | None:
        return None if self.hold is None else _parse_hold(self.hold)

    @cached_property
    def forecast(self) -> ForecastSettings:
        return ForecastSettings(**{key: getattr(self, key) for key in ForecastSettings.__struct_fields__})


class HttpSettings(Section, frozen=True):
    address: str = "127.0.0.1:9470"
    token_file: Path | None = None
    allow_anonymous: bool = False

    def __post_init__(self) -> None:
        parse_address(self.address)

    @property
    def host(self) -> str:
        return parse_address(self.address).host

    @property
    def port(self) -> int:
        return parse_address(self.address).port

    def read_token(self) -> str | None:
        return read_secret(TOKEN_VARIABLE, self.token_file, "http.token_file")

    def check_access(self) -> None:
        if not (self.read_token() or self.allow_anonymous or parse_address(self.address).is_loopback):
            raise InputError(
                f"HTTP on {self.address} is open to other machines: set http.token_file or {TOKEN_VARIABLE}, "
                "or http.allow_anonymous = true"
            )


class Limits(Section, frozen=True):
    payload_bytes: Annotated[int, Meta(ge=1024, le=60 * MIB)] = 16 * MIB
    series: Positive = 20_000
    quarantined_readings: Annotated[int, Meta(ge=0)] = 1_000_000
    queue_bytes: Annotated[int, Meta(ge=1024)] = 32 * MIB


class Retention(Section, frozen=True):
    forecast_days: Annotated[int, Meta(ge=0)] = 35
    weather_forecast_days: Annotated[int, Meta(ge=0, le=36500)] = 35  # then only each hour's last forecast is kept
    step_forecast_days: Annotated[int, Meta(ge=0)] = 7  # a day of quarter-hours takes the room of a week of hours
    reading_days: Positive | None = None  # None: for ever

    @property
    def step_archive_days(self) -> int:
        return min(self.step_forecast_days, self.forecast_days)


class Refits(Section, frozen=True):
    workers: Positive | None = None
    dask_scheduler: str | None = None
    timeout_seconds: Annotated[float, Meta(gt=0)] = 600.0


class Shard(Section, frozen=True):
    count: Positive = 1
    index: Annotated[int, Meta(ge=0)] = 0

    def __post_init__(self) -> None:
        if self.index >= self.count:
            raise InputError(f"index counts from 0, so it must be below count ({self.count})")

    def owns(self, series: str) -> bool:
        """Whether this daemon forecasts the series."""
        return self.count == 1 or self.index_of(series) == self.index

    def index_of(self, series: str) -> int:
        """The hash must never change: stored history depends on it."""
        return int.from_bytes(hashlib.sha256(series.encode()).digest()[:8], "big") % self.count


class KeyedShard(Shard, frozen=True):
    """One of several shards, where some series have a `shard_key`."""

    keys: dict[str, str] = msgspec.field(default_factory=dict)  # by series
    default_key: str | None = None

    def index_of(self, series: str) -> int:
        return super().index_of(self.keys.get(series) or self.default_key or series)


class ConfigFile(Section, frozen=True):
    """The keys that can be written."""

    data_dir: Path = Path("stlf-data")
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["text", "json"] = "text"
    grace_minutes: Annotated[float, Meta(ge=0, le=1440)] = 15.0
    mqtt: MqttSettings = MqttSettings()
    standby: StandbySettings = StandbySettings()
    sparkplug: SparkplugSettings = SparkplugSettings()
    weather: WeatherSettings = WeatherSettings()
    http: HttpSettings = HttpSettings()
    limits: Limits = Limits()
    retention: Retention = Retention()
    refits: Refits = Refits()
    shard: Shard = Shard()
    defaults: SeriesSettings = SeriesSettings()
    series: dict[str, SeriesSettings] = msgspec.field(default_factory=dict)  # each with the defaults filled in
    mappings: tuple[Mapping, ...] = ()


class Config(ConfigFile, frozen=True):
    """The settings in force, and what is known of where they came from."""

    path: Path | None = None
    given: frozenset[tuple[str | None, str]] = frozenset()  # (series, or None for the defaults; key)
    warnings: tuple[str, ...] = ()
    # Each sum's metered series, with 1 if it is added and -1 if it is taken off.
    sums: dict[str, dict[str, int]] = msgspec.field(default_factory=dict)

    @property
    def grace_seconds(self) -> float:
        return self.grace_minutes * 60

    def for_series(self, name: str) -> SeriesSettings:
        return self.series.get(name, self.defaults)

    def area_of(self, name: str) -> str:
        return self.for_series(name).area or name

    def sums_with(self, members: Collection[str]) -> list[str]:
        """The sums that any of these metered series is part of."""
        return [name for name, terms in self.sums.items() if not terms.keys().isdisjoint(members)]

    def is_set(self, key: str, series: str | None = None) -> bool:
        """Whether a series' setting was chosen by someone, rather than left at its built-in default."""
        return (None, key) in self.given or (series, key) in self.given


def _parse_interval(text: str) -> int:
    if not 0 < (seconds := _seconds_in(text)) <= HOUR:
        raise InputError(f'interval {text!r} must be at most an hour, written like "15m", "30m" or "1h"')
    return seconds


def _parse_hold(text: str) -> int:
    if not 0 < (seconds := _seconds_in(text)) <= LONGEST_HOLD:
        raise InputError(f'hold {text!r} must be at most a week, written like "30m", "6h" or "1d"')
    return seconds


def _seconds_in(duration: str) -> int:
    """0 if it is no duration."""
    match = re.fullmatch(r"([0-9]{1,6}) ?([a-z]+)", duration)
    return int(match[1]) * _SECONDS.get(match[2], 0) if match else 0
