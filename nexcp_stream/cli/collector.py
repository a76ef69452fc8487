"""Python's collector of cycles, set for a run that makes millions of objects and few cycles."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

# A batch of rows and its results stay below this many objects, and so never start a collection.
_THRESHOLD = 50_000


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Spare the collector from walking the imported libraries, and the models, over and over."""
    thresholds = gc.get_threshold()
    gc.freeze()
    atexit.register(gc.freeze)  # The last collection would take every key's model apart.
    gc.set_threshold(_THRESHOLD, *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()
