"""How much memory this process may use, and how much it does."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# A container's memory is the worker's own. A machine's is shared, perhaps with other workers.
SHARE_OF_LIMIT = 0.6
SHARE_OF_MACHINE = 0.25
# For a system that does not tell its memory.
MACHINE = 4 * 2**30


def allowance(root: Path = Path("/")) -> int:
    """Return the bytes that the process may hold before its cache stops growing."""
    try:
        machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        machine = MACHINE
    limit = min(_limits(root), default=machine)
    return int(SHARE_OF_LIMIT * limit if limit < machine else SHARE_OF_MACHINE * machine)


def in_use() -> int:
    """Return the bytes that the process holds. Outside Linux, it is the most that it has held."""
    with contextlib.suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    if sys.platform == "win32":
        return sys.maxsize  # So the cache keeps to its least size.
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def _limits(root: Path) -> Iterator[int]:
    """Yield the limits of the process's control group and of those above it, in either version."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if not controllers:
            folder, names = root / "sys/fs/cgroup", ["memory.max", "memory.high"]
        elif "memory" in controllers.split(","):
            folder, names = root / "sys/fs/cgroup/memory", ["memory.limit_in_bytes"]
        else:
            continue
        # A container may see its own group at the top, whatever its path is outside.
        path = PurePosixPath(group.lstrip("/"))
        for file in (folder / each / name for each in (path, *path.parents) for name in names):
            with contextlib.suppress(OSError, ValueError):  # "max" is no limit.
                yield int(file.read_text())
