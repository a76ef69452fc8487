"""Opening the checkpoint of a run, and checking that a new call fits it."""

import os
from collections.abc import Callable, Iterator, Mapping, Set
from contextlib import contextmanager
from typing import Any

from ...checkpoint import storage
from ...checkpoint.codec import PickleRefused
from ...connectors.files import BadData, WrongCall, fold
from ...stream.fields import Record
from ...stream.settings import FREE, differences
from .request import Request

# These settings choose the columns of the output, and change nothing that is learned.
COLUMNS = frozenset({"levels", "above", "keep"})


def load(request: Request) -> Any:
    """Return the state of a run, or None if there is none yet, and give the reader its habits."""
    path = request.checkpoint
    if path is None or not os.path.exists(path) or not os.path.getsize(path):
        return None
    try:
        saved = storage.load(path)
    except OSError as error:
        raise WrongCall(f"cannot read {path!r}: {error.strerror}") from None
    except PickleRefused:
        saved = None
    except ValueError as error:
        raise BadData(str(error)) from None
    if not isinstance(saved, dict) or "run" not in saved:
        raise WrongCall(f"{path!r} holds a model saved from Python, not a run; name another file")
    with restoring(path, saved):
        request.reading.habits._restore(saved["run"]["habits"])
    return saved["run"]


@contextmanager
def restoring(path: str | None, state: object) -> Iterator[None]:
    """Report a state that makes no sense as a damaged checkpoint."""
    try:
        yield
    except (BadData, WrongCall):
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        if state is None:
            raise
        raise BadData(f"{path} cannot be restored: {error!r}") from None


def check_settings(request: Request, saved: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Refuse other settings, and list them without the paths of nested models."""
    if ("model.horizon" in saved) != ("model.horizon" in now):
        command = "forecast" if "model.horizon" in saved else "run"
        raise WrongCall(f"{request.checkpoint!r} is from nexcp {command}; name another checkpoint")
    parts = (change.partition(" was ") for change in differences(saved, now, FREE))
    changes = dict.fromkeys(f"{path.rpartition('.')[2]} was {rest}" for path, _, rest in parts)
    if changes:
        raise WrongCall(
            f"the checkpoint {request.checkpoint!r} is from other settings: {', '.join(changes)}; "
            "use the same options, or another checkpoint"
        )


def has_other_columns(saved: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Say whether the results now have other columns than those of the stored run."""
    return bool(differences(saved, {name: now[name] for name in COLUMNS}))


def check_columns(
    request: Request,
    learned: Set[str],
    first: Record,
    notice: Callable[[str], None],
    *,
    is_table: bool,
) -> None:
    """Refuse new data that has lost or respelt a feature, which would then count as 0."""
    absent = sorted(learned - first.keys())
    spellings = {fold(name): name for name in first if name not in learned}
    for name in absent:
        if twin := spellings.get(fold(name)):
            problem = f"spells it {twin!r}; rename it"
        elif is_table and request.settings.id is None:
            problem = "lacks it; add it"
        else:
            if is_table and len(absent) < len(learned):  # It may hold only labels.
                notice(f"this input lacks the column {name!r}, which counts as 0 in a prediction")
            continue
        raise WrongCall(
            f"{request.checkpoint!r} has learned from the column {name!r}, and this input "
            f"{problem}, or pass --carry-on to let it count as 0"
        )
