"""The stored runs of ``nexcp run`` and ``nexcp forecast`` in versions 0.1 and 0.2."""

from collections.abc import Mapping
from typing import Any

import orjson


def upgraded(run: dict[str, Any]) -> dict[str, Any]:
    """Return a stored run in which each place in the input is a `Trail`'s state."""
    old = run["input"]
    if old is None or "trail" in old or "trails" in old:
        return run
    if "series" in old:
        is_wide = run["settings"]["target"].startswith("\0")
        trails = {}
        for key, target, taken, checksum, changes, head in old["series"]:
            if is_wide:
                key = target if key is None else f"{key}/{target}"
            trails[key] = [[taken, checksum, 0, 0], None, [changes, head]]
        return run | {"input": {"trails": trails, "verbatim": True, "opening": None}}
    end = [old["taken"], old["checksum"], old.get("row", 0), run["refused"]]
    trail = [end, old.get("settled"), [min(old["taken"], 100), old["head"]]]
    earlier = [(head, size, None) for head, size in old["earlier"]]
    new = {"trail": trail, "known": run.get("known"), "earlier": earlier}
    return run | {"input": old | new | {"verbatim": True, "opening": None}}


def row_content(record: Mapping[str, Any]) -> bytes:
    """Return the bytes by which such a run knows a row: all but the cells that it only copies."""
    if "\0kept" in record:
        record = {name: value for name, value in record.items() if name != "\0kept"}
    return orjson.dumps(record, default=_plain, option=orjson.OPT_NON_STR_KEYS)


def _plain(value: Any) -> float | str:
    return float(value) if isinstance(value, float) else str(value)
