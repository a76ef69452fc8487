from tools.harness import Process

STUCK = """
import time
from nexcp_stream.connectors.kafka import signals

signals.GRACE = 0.1
with signals.stop_on_signal():
    print("ready", flush=True)
    time.sleep(1000)
"""


def test_worker_that_cannot_stop_is_ended(tmp_path):
    with Process(["-c", STUCK], tmp_path / "log") as process:
        process.until(lambda: "ready" in process.log, "the start")
        assert process.stop() == 1
        assert "Ending without it" in process.log
