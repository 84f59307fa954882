"""The engine's thread shares its time between forecasts and whoever asks."""

import time
from concurrent.futures import ThreadPoolExecutor

from stream_stlf.service.engine import loop
from tests.support.daemons import ReadyDaemon


def test_forecasting_has_a_turn_between_slow_calls_that_wait_together(tmp_path, mosquitto):
    with ReadyDaemon(tmp_path, mosquitto.url) as daemon, ThreadPoolExecutor(6) as pages:
        engine = daemon._engine

        def round_of_a_slow_call():
            time.sleep(1.1 * loop._SLICE_SECONDS)
            return engine.heartbeat

        calls = [pages.submit(engine.call, round_of_a_slow_call, 30) for _ in range(6)]
        assert len({call.result() for call in calls}) == 6
