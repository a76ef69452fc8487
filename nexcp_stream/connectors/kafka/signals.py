"""Turns Ctrl-C and SIGTERM into a request to stop."""

import contextlib
import os
import signal
import socket
from collections.abc import Iterator
from threading import Event, Thread

from .errors import logger

# Seconds that a worker gets for its last commit.
GRACE = 15.0
SIGNALS = signal.SIGINT, signal.SIGTERM


@contextlib.contextmanager
def stop_on_signal() -> Iterator[Event]:
    """Yield an event that a signal sets, and end the process if it then takes too long to stop.

    A Kafka call can wait for an absent broker without end, and Python runs no handler meanwhile.
    The wake-up descriptor is written to at once, whichever handler Quix Streams has installed.
    Ending abruptly is safe: the work since the last commit is done again by whoever comes next.
    """
    stop, done = Event(), Event()
    receiver, sender = socket.socketpair()
    sender.setblocking(False)

    def watch() -> None:
        with receiver:
            if not receiver.recv(1):
                return
            stop.set()
            if not done.wait(GRACE):
                logger.error("Kafka took no last commit in %g s. Ending without it", GRACE)
                os._exit(1)

    descriptor = signal.set_wakeup_fd(sender.fileno())
    handlers = {number: signal.signal(number, lambda *_: None) for number in SIGNALS}
    Thread(target=watch, daemon=True).start()
    try:
        yield stop
    finally:
        signal.set_wakeup_fd(descriptor)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        done.set()
        sender.close()
