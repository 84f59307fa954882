"""What holds for every test: one BLAS thread, seeded properties, no stray settings, and no skip in CI."""

import os

import pytest
from hypothesis import HealthCheck, settings

from stream_stlf.cli.main import use_one_blas_thread

use_one_blas_thread()

pytest_plugins = ["tests.support.brokers", "tests.support.browser"]

for name in [name for name in os.environ if name.startswith("STLF_")]:
    del os.environ[name]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def _fail_if_skipped_in_ci(report):
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"CI runs every test, but this one was skipped. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped_in_ci((yield))


def pytest_configure(config):
    """Compile the kernels once, before any worker starts and any test waits for a forecast."""
    if not hasattr(config, "workerinput"):
        from stream_stlf.forecasting import compiled, forecaster  # noqa: F401  (it imports every kernel)

        compiled.compile_all()
