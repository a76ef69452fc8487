"""Keeps a step's models, offsets and figures in agreement through commits and rebalances."""

import time
from collections.abc import Callable

from . import store
from .cache import Cache
from .engine import Engine, Store
from .errors import logger
from .figures import Figures
from .offsets import Offsets
from .recipe import Recipes
from .shelf import Shelf
from .store import Stamp

# Seconds between two lines in the log on expired keys.
NOTICE = 60.0


class Keeper:
    """The `Listener` of a step whose models are in the first of `stores`."""

    def __init__(
        self,
        engine: Engine,
        stores: list[Store],
        recipes: Recipes,
        cache: Cache,
        figures: Figures,
        *,
        ttl: int | None,
        accept_loss: bool,
        on_tick: Callable[[], object],
    ) -> None:
        self._engine = engine
        self._models = stores[0]
        self._recipes = recipes
        self._cache = cache
        self._figures = figures
        self._ttl = ttl
        self._on_tick = on_tick
        self._offsets = Offsets(engine, stores, figures, accept_loss=accept_loss)
        self._commit_began: float | None = None
        self._group_stamp: bytes | None = None
        self._expired, self._notice_due = figures.total.expired_keys, 0.0

    def assigning(self) -> None:
        self._offsets.expect()

    def restoring(self) -> None:
        self._figures.progress()

    def assigned(self) -> None:
        models, stamps = self._models, self._open_shelves()
        older = [n for n, stamp in stamps.items() if stamp and Stamp.unpack(stamp).format == 1]
        self._offsets.resume({(topic, each) for topic in models.topics for each in older})
        for (topic, partition), offset in self._figures.positions.items():
            if topic in models.topics and stamps[partition] is None and offset:
                logger.info("%s[%d] has no models yet, and begins at %d", topic, partition, offset)

    def revoked(self) -> None:
        self._cache.open({})
        self._offsets.forget()

    def flush(self) -> None:
        self._commit_began = time.monotonic()
        for partition in self._cache.flush():
            self._offsets.fence(self._models, partition)
        self._offsets.flush()

    def settled(self, kept: bool) -> None:
        began, self._commit_began = self._commit_began, None
        self._offsets.settle(kept)
        if not kept:
            self._figures.roll_back()
            if self._cache.shelves:
                self._open_shelves()
            return
        if began is not None:
            self._figures.commit(time.monotonic() - began)
        self._cache.settle()

    def tick(self) -> None:
        self._on_tick()
        self._offsets.catch_up()
        self._cache.fit()
        self._cache.sweep()
        self._log_expiries()
        if self._cache.overflows:
            self._engine.commit()

    def _log_expiries(self) -> None:
        count = self._figures.total.expired_keys - self._expired
        if count and (now := time.monotonic()) >= self._notice_due:
            self._expired, self._notice_due = self._expired + count, now + NOTICE
            name = self._figures.last_expired.decode(errors="backslashreplace")
            logger.info("Idle keys that have expired: %d, such as %.100r", count, name)

    def _open_shelves(self) -> dict[int, bytes | None]:
        """Open the cache on the store as it is, and return the stamps that were there.

        Other settings are refused here, without waiting for a message.
        """
        models = self._models
        stamps = {
            partition: models.transaction(partition).get_bytes(store.SETTINGS, b"")
            for partition in models.partitions
        }
        # A partition without models follows the others, which may have begun under older defaults.
        self._group_stamp = next(filter(None, stamps.values()), self._group_stamp)
        if stamps and self._group_stamp is None and models.changelog is not None:
            self._group_stamp = self._engine.first_value(models.changelog, store.SETTINGS)
        shelves = {}
        for partition, stamp in stamps.items():
            recipe = self._recipes.under(stamp or self._group_stamp)
            shelves[partition] = Shelf(models, partition, recipe, self._ttl, self._figures)
        self._cache.open(shelves)
        return stamps
