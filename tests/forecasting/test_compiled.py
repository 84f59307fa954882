import importlib.util
import sys

import numba
import numpy as np
import pytest

from stream_stlf.forecasting import compiled
from stream_stlf.forecasting.bulk import learn_history
from stream_stlf.forecasting.forecaster import Forecaster
from stream_stlf.forecasting.settings import ForecastSettings
from stream_stlf.simulation import simulate

SOURCE = """
from stream_stlf.forecasting.compiled import Doubles, compiled

@compiled
def total(values: Doubles, count: int) -> float:
    so_far = 0.0
    for each in range(count):
        so_far += values[each]
    return so_far
"""


@pytest.fixture
def kernel_from(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "KERNELS", [])
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (file := tmp_path / "sample.py").write_text(SOURCE)

    def imported():
        spec = importlib.util.spec_from_file_location("sample", file)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "sample", module)
        spec.loader.exec_module(module)
        return module.total

    return imported


def test_a_kernel_is_compiled_once_and_a_damaged_cache_costs_only_time(kernel_from, tmp_path):
    assert kernel_from()(np.ones(3), 3) == 3
    again = kernel_from()
    assert again(np.ones(3), 2) == 2 and again.machine_code.stats.cache_hits
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(b"")
    assert kernel_from()(np.ones(3), 1) == 1


def test_a_kernel_works_with_nowhere_to_keep_it_and_checks_its_indices(monkeypatch):
    monkeypatch.setattr(compiled, "KERNELS", [])
    exec(SOURCE, names := {})
    assert names["total"](np.ones(3), 3) == 3
    with pytest.raises(IndexError):
        names["total"](np.ones(3), 4)


def test_forecasting_calls_each_kernel_as_it_is_annotated_so_none_is_compiled_late(monkeypatch):
    called, unforeseen = set(), set()

    def call(kernel, *arguments):
        result, types = kernel.machine_code(*arguments), tuple(map(kernel.machine_code.typeof_pyval, arguments))
        called.add(kernel.__name__)
        if types not in kernel.signatures:
            unforeseen.add((kernel.__name__, types))
        return result

    monkeypatch.setattr(compiled.Kernel, "__call__", call)
    settings = ForecastSettings(latitude=50, longitude=0, upper_limit=30, lower_limit=1, horizon_hours=168)
    series = simulate("residential", 5 * 168).hourly()
    series.load[300:320] = np.nan
    learned = learn_history(settings, "simulated", series.between(series.start, series.start + 600))
    forecaster = Forecaster.restore(settings, "simulated", learned.state())
    for row in (*range(600, 630), 640, 641):
        load = series.load[row]
        forecaster.observe(series.start + row, load, series.weather[row:][:49], quarters=load + np.arange(4) / 10)
    forecaster.revise(series.start + 635, 20.0)
    forecaster.forecast_again()
    forecaster.forecast_stale(series.start + 645)
    assert {"_regress", "_adam_step"} <= called and not unforeseen
