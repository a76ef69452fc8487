"""The stored runs of ``nexcp run`` and ``nexcp forecast`` in versions 0.1 and 0.2."""

from typing import Any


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
        return run | {"input": {"trails": trails}}
    end = [old["taken"], old["checksum"], old.get("row", 0), run["refused"]]
    trail = [end, old.get("settled"), [min(old["taken"], 100), old["head"]]]
    return run | {"input": old | {"trail": trail, "known": run.get("known")}}
