"""Opening the store, and its transactions."""

import logging
import secrets
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Self

import numpy as np

from stream_stlf.errors import InputError
from stream_stlf.forecasting.issued_weather import WeatherForecast
from stream_stlf.service.store.archive import Archive
from stream_stlf.service.store.checkpoints import Checkpoints
from stream_stlf.service.store.events import Events
from stream_stlf.service.store.folder import (
    STORE_FILE,
    FolderLock,
    check_format,
    connect_read_only,
    create_for_owner,
    existing_store,
)
from stream_stlf.service.store.journal import Journal
from stream_stlf.service.store.quarantine import Quarantine
from stream_stlf.service.store.readings import Readings
from stream_stlf.service.store.schema import APPLICATION_ID, AS_CURRENT, FORMAT_VERSION, UPGRADES
from stream_stlf.service.store.series import SeriesTable
from stream_stlf.service.store.step_archive import StepArchive
from stream_stlf.service.store.weather import Weather
from stream_stlf.service.store.weather_forecasts import WeatherForecasts

log = logging.getLogger(__name__)

_PAGE_BYTES = 4096
_LOG_PAGES = 8192  # the write-ahead log is folded into the store at this size
_LOG_PAGES_IN_A_HURRY = 65_536  # room for the hour of 10,000 series, which folding would make a tenth longer
_FEWEST_LOG_PAGES = 16
_LOGS_IN_FREE_SPACE = 8  # the log is kept so small that this many would fit


class StoreError(InputError):
    """The disk is full, read-only or failing. The transaction changed nothing."""


class Store:
    """One connection, for one thread at a time."""

    def __init__(self, file: Path, connection: sqlite3.Connection, resources: ExitStack) -> None:
        self.file = file
        self.connection = connection
        self._resources = resources
        self.in_a_hurry = False  # forecasts are waiting, so the log may grow until they are out
        self.failures: dict[str, str] = {}  # by what was being written; each stays until that succeeds
        # By area, what this transaction has last read of its weather: from when and how far, as known, and as issued.
        self.weather_ahead: dict[str, tuple[tuple[int, int], np.ndarray, WeatherForecast | None]] = {}
        self.series = SeriesTable(connection)
        self.readings = Readings(connection)
        self.weather = Weather(connection)
        self.weather_forecasts = WeatherForecasts(connection)
        self.events = Events(connection)
        self.quarantine = Quarantine(connection)
        self.journal = Journal(connection)
        self.checkpoints = Checkpoints(connection)
        self.archive = Archive(connection)
        self.step_archive = StepArchive(connection)

    @classmethod
    def open(cls, folder: Path, *, create: bool = True) -> Self:
        """Lock the folder and open its store for writing, upgrading an older format."""
        file = folder / STORE_FILE
        if not create and not file.is_file():
            raise InputError(f"there is no store in {folder}: `run` or `import` makes one")
        if file.exists():
            check_format(file)
        with ExitStack() as resources:
            resources.callback(FolderLock(folder).release)
            create_for_owner(file)
            try:
                connection = sqlite3.connect(file, isolation_level=None, timeout=5, check_same_thread=False)
                resources.enter_context(closing(connection))
                _prepare(connection)
            except sqlite3.Error as error:
                raise StoreError(f"cannot open the store {file}: {error}") from None
            return cls(file, connection, resources.pop_all())

    @classmethod
    @contextmanager
    def reader(cls, path: Path) -> Iterator[Self]:
        """Read a data folder or a backup of any format, beside a daemon or not. Each query sees its own moment."""
        file = existing_store(path)
        if not (version := check_format(file)):
            raise InputError(f"the store {file} is empty")
        try:
            with closing(connect_read_only(file)) as connection:
                if version < FORMAT_VERSION:
                    connection.executescript(f"PRAGMA temp_store = MEMORY; {AS_CURRENT[version]}")
                connection.execute("PRAGMA query_only = ON")
                yield cls(file, connection, ExitStack())
        except sqlite3.Error as error:
            raise StoreError(f"cannot read the store {file}: {error}") from None

    @classmethod
    @contextmanager
    def snapshot(cls, path: Path) -> Iterator[Self]:
        """A reader whose queries all see one moment. A daemon's log grows for as long as it is open."""
        with cls.reader(path) as store:
            store.connection.execute("BEGIN")
            yield store

    @contextmanager
    def transaction(self, what: str, *, durable: bool = True, retried: bool = True) -> Iterator[None]:
        """All or nothing. One that is not `durable` survives a crash of the process, but perhaps not a power cut.

        The failure of one that is `retried` is logged, and stays in `failures` until a later one succeeds.
        """
        try:
            self.connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            self.connection.execute(f"PRAGMA wal_autocheckpoint = {self._log_pages()}")
            self.connection.execute("BEGIN IMMEDIATE")
            yield
            self.connection.execute("COMMIT")
        except BaseException as error:
            with suppress(sqlite3.Error):
                self.connection.rollback()
            if type(error) not in (sqlite3.OperationalError, sqlite3.DatabaseError):
                raise
            with suppress(sqlite3.Error):  # emptying the log may be all the room that is needed
                self.connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
            problem = f"cannot write {what} to {self.file}: {error}"
            if retried:
                if what not in self.failures:
                    log.error("Cannot write %s to %s: %s. Trying until it works.", what, self.file, error)
                self.failures = self.failures | {what: problem}  # replaced whole, since other threads read it
            raise StoreError(problem) from None
        finally:
            self.weather_ahead.clear()
        if what in self.failures:
            self.failures = {key: problem for key, problem in self.failures.items() if key != what}
            log.info("Writing %s to the store works again.", what)

    @property
    def instance(self) -> str:
        """This daemon's name, and its MQTT client id."""
        return self.connection.execute("SELECT value FROM facts WHERE name = 'instance'").fetchone()[0]

    def take_new_instance(self) -> str:
        """For a store that turns out to be a copy of a running daemon's."""
        with self.transaction("the instance's name", retried=False):
            self.connection.execute("UPDATE facts SET value = ? WHERE name = 'instance'", (new_instance_name(),))
        return self.instance

    def size_bytes(self) -> int:
        """Safe from any thread."""
        size = 0
        for file in (self.file, Path(f"{self.file}-wal")):
            with suppress(OSError):
                size += file.stat().st_size
        return size

    def _log_pages(self) -> int:
        """On a small disk the log is folded in sooner, or it would take the room that folding it in needs."""
        most = _LOG_PAGES_IN_A_HURRY if self.in_a_hurry else _LOG_PAGES
        try:
            free_pages = shutil.disk_usage(self.file).free // _PAGE_BYTES
        except OSError:
            return _LOG_PAGES
        return min(max(free_pages // _LOGS_IN_FREE_SPACE, _FEWEST_LOG_PAGES), most)

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def new_instance_name() -> str:
    """17 characters, since MQTT promises client ids of only 23."""
    return f"stlf-{secrets.token_hex(6)}"


def _prepare(connection: sqlite3.Connection) -> None:
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute(f"PRAGMA journal_size_limit = {2 * _LOG_PAGES * _PAGE_BYTES}")
    connection.execute("PRAGMA cache_size = -16384")  # kB
    connection.execute("PRAGMA secure_delete = OFF")  # some builds write every freed page again, with zeros
    for version in range(connection.execute("PRAGMA user_version").fetchone()[0], FORMAT_VERSION):
        marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {version + 1};"
        connection.executescript(f"BEGIN; {UPGRADES[version]} {marks} COMMIT;")
    connection.execute("INSERT OR IGNORE INTO facts VALUES ('instance', ?)", (new_instance_name(),))
