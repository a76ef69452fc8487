"""The errors and the log of a Kafka worker. These can be imported without the ``kafka`` extra."""

import logging
from importlib.util import find_spec

logger = logging.getLogger("nexcp_stream.kafka")


class WorkerError(RuntimeError):
    """The worker cannot go on, and starting it again as it is would not help."""


class Stopped(Exception):
    """The worker was told to stop while it waited, with all its work committed."""


class OffsetsAheadError(WorkerError):
    """The group's offsets are past its state. For a moment, a commit in flight can look so."""


def require_extra() -> None:
    """Say what to install, if Quix Streams is absent."""
    if find_spec("quixstreams") is None:
        raise ImportError(
            "Kafka needs Quix Streams, which is not installed; "
            "run: pip install 'nexcp-stream[kafka]'"
        )
