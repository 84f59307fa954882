import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest

from stream_stlf.errors import InputError
from stream_stlf.forecasting.calendar import calendar_for
from stream_stlf.forecasting.values import Finding
from stream_stlf.service.store import Store, StoreError, database
from stream_stlf.service.store.folder import STORE_FILE
from stream_stlf.service.store.schema import FORMAT_VERSION

ROW = (0, 1.0, False, None, None, None, None)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_the_instance_keeps_its_name_and_no_other_has_it(tmp_path):
    names = []
    for folder in ("a", "a", "b"):
        with Store.open(tmp_path / folder) as store:
            names.append(store.instance)
    assert names[0] == names[1] != names[2]


def test_one_writer_at_a_time_and_readers_beside_it(tmp_path):
    with Store.open(tmp_path) as store:
        with pytest.raises(InputError, match="in use"):
            Store.open(tmp_path)
        with Store.snapshot(tmp_path) as snapshot:
            assert snapshot.series.all() == []
            with store.transaction("readings"):
                store.series.create("north", "")
            assert snapshot.series.all() == []
    Store.open(tmp_path).close()


def test_a_newer_format_is_refused_untouched(tmp_path):
    Store.open(tmp_path).close()
    with closing(sqlite3.connect(tmp_path / STORE_FILE)) as connection:
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="newer"):
        Store.open(tmp_path)
    with pytest.raises(InputError, match="newer"), Store.snapshot(tmp_path):
        pass
    assert contents(tmp_path) == before


def test_files_that_are_not_ours_are_refused_untouched(tmp_path):
    with closing(sqlite3.connect(tmp_path / STORE_FILE)) as connection:
        connection.execute("CREATE TABLE invoices (total)")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="not a stream-stlf store"):
        Store.open(tmp_path)
    assert contents(tmp_path) == before
    (tmp_path / STORE_FILE).write_text("series,time,load\n" * 20)
    with pytest.raises(InputError, match="not a database"):
        Store.open(tmp_path)


def test_a_data_folder_that_is_a_file_is_named(tmp_path):
    (tmp_path / "data").touch()
    with pytest.raises(InputError, match="not a folder"):
        Store.open(tmp_path / "data")


@pytest.mark.parametrize(
    ("fault", "cure"),
    [("max_page_count = 1", "max_page_count = 100000"), ("query_only = ON", "query_only = OFF")],
    ids=["full", "read-only"],
)
def test_a_failed_transaction_changes_nothing_and_is_remembered_until_one_works(tmp_path, fault, cure):
    rows = [(time, *ROW[1:]) for time in range(2000)]
    with Store.open(tmp_path) as store:
        store.connection.execute(f"PRAGMA {fault}")
        with pytest.raises(StoreError), store.transaction("readings"):
            store.readings.put(1, rows)
        assert "cannot write readings" in store.failures["readings"]
        assert store.readings.between(1).fetchall() == []

        store.connection.execute(f"PRAGMA {cure}")
        with store.transaction("readings"):
            assert len(store.readings.put(1, rows)) == 2000
        assert not store.failures


def test_weather_is_merged_field_by_field(tmp_path):
    with Store.open(tmp_path) as store:
        area = store.weather.create_area("coast")
        assert store.weather.put(area, [(0, 10.0, 50.0, None, None)]) == [0]
        assert store.weather.put(area, [(0, 11.0, None, 300.0, None)]) == [0]
        assert store.weather.put(area, [(0, None, 50.0, None, None)]) == []
        assert store.weather.between("coast").fetchall() == [(0, 11.0, 50.0, 300.0, None)]


def test_a_finding_is_replaced_or_withdrawn_by_a_later_one(tmp_path):
    calendar = calendar_for("Asia/Kolkata")
    stuck, shift = Finding("stuck", 5, 9), Finding("shift", 5, 6, -2.5)
    with Store.open(tmp_path) as store:
        store.events.put_findings(1, calendar, [Finding("gap", 1, 3), Finding("stuck", 5, 8), shift])
        store.events.put_findings(1, calendar, [Finding("gap", 1, 1), stuck])
        assert set(store.events.latest_findings(1, calendar, 10)) == {stuck, shift}


def test_on_a_small_disk_the_log_stays_small(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=2_000_000))
    with Store.open(tmp_path) as store:
        for time in range(1000):
            with store.transaction("readings", durable=False):
                store.readings.put(1, [(time, *ROW[1:])])
        assert store.size_bytes() < 1_000_000


def test_in_a_hurry_the_log_is_folded_in_later_but_does_not_grow_without_end(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_LOG_PAGES", 50)
    monkeypatch.setattr(database, "_LOG_PAGES_IN_A_HURRY", 500)

    def is_folded_after(pages):
        size = store.file.stat().st_size
        with store.transaction("a test", durable=False):
            store.connection.execute("INSERT INTO checkpoints VALUES (NULL, zeroblob(?))", (4096 * pages,))
        return store.file.stat().st_size > size

    with Store.open(tmp_path) as store:
        store.in_a_hurry = True
        assert [is_folded_after(pages) for pages in (100, 500, 100)] == [False, True, False]
        store.in_a_hurry = False
        assert is_folded_after(1)
