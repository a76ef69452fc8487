"""River's calls for many rows at once, on a pandas, polars or pyarrow frame."""

import contextlib
import math
from collections.abc import Generator, Iterable
from typing import Any, ClassVar

import narwhals.stable.v2 as nw
import numpy as np
from river import base

from ..core import checks, clock
from ..core.clock import Time
from .cloning import Cloned


class LearnsMany(Cloned):
    """Gives a model `learn_many`, which equals a loop over the rows."""

    learn_one: Any

    _heaviest: ClassVar[float] = 1.0  # The largest weight that `learn_one` takes.

    def learn_many(
        self, X: Any, y: Any, w: Any = 1.0, *, t: Iterable[Time] | None = None, **kwargs: Any
    ) -> None:
        """Learn from the rows of a frame, in their order, as `learn_one` does from each.

        The targets, weights and times are all checked before the first row is learned. If a later
        row is refused for its features, a note on the error says how many rows were learned.

        Parameters
        ----------
        X
            A pandas, polars or pyarrow frame with a column for each feature.
        y
            The target of each row. It is matched by position, not by index.
        w
            A factor in [0, 1] on the weights: one for all rows, or one for each.
        t
            The time of each row, for a model with a `half_life`.
        kwargs
            Passed to `learn_one` with each row.
        """
        frame = checked_frame(X)
        size = len(frame)
        targets = _checked_each("y", y, size, self._checked_target)
        weights = _checked_each("w", w if np.ndim(w) else [w] * size, size, self._checked_weight)
        times = None if t is None else _checked_each("t", t, size, _checked_time)
        _refuse_infinities(frame)
        self._expect(size)
        with contextlib.closing(self._rows(frame)) as rows:
            for index, x in enumerate(rows):
                when = kwargs if times is None else kwargs | {"t": times[index]}
                try:
                    self.learn_one(x, targets[index], w=weights[index], **when)
                except Exception as error:
                    error.add_note(f"The {index:,} rows before this one were learned.")
                    raise

    def _expect(self, rows: int) -> None:
        """Hear that so many rows are about to be learned at once."""

    def _checked_target(self, y: Any) -> Any:
        return checks.target(y)

    def _checked_weight(self, w: Any) -> float:
        return 1.0 if w == 1.0 else checks.between("w", w, 0, self._heaviest)

    def _rows(self, frame: nw.DataFrame[Any]) -> Generator[dict[Any, Any], None, None]:
        """Yield the features of each row. The caller closes this, even after an error."""
        return rows_of(frame)


class MiniBatch(LearnsMany, base.MiniBatchRegressor):
    """Gives a regressor `predict_many` too."""

    def predict_many(self, X: Any, **kwargs: Any) -> Any:
        """Return the point prediction for each row of a frame. Asking changes nothing.

        Parameters
        ----------
        X
            A pandas, polars or pyarrow frame with a column for each feature.
        kwargs
            Passed to `predict_one` with each row.

        Returns
        -------
        Series
            A series of the same library, with the frame's index if it has one.
        """
        frame = checked_frame(X)
        if any(kwargs.get(flag) for flag in ("with_interval", "with_distribution")):
            raise TypeError("predict_many gives points; for intervals on a frame, use run_frame")
        with contextlib.closing(self._rows(frame)) as rows:
            points = np.array([self.predict_one(x, **kwargs) for x in rows], dtype=float)
        series = nw.new_series("point", points, backend=frame.implementation).to_native()
        index = nw.maybe_get_index(frame)
        return series if index is None else series.set_axis(index)


def rows_of(frame: nw.DataFrame[Any]) -> Generator[dict[Any, Any], None, None]:
    """Yield each row of a frame as a dict."""
    names = frame.columns
    if not names:
        yield from ({} for _ in range(len(frame)))
    for values in zip(*(column.to_list() for column in frame.iter_columns()), strict=True):
        yield dict(zip(names, values, strict=True))


def checked_frame(X: Any) -> nw.DataFrame[Any]:
    """Return a data frame in the form that narwhals gives it."""
    try:
        frame: nw.DataFrame[Any] = nw.from_native(X, eager_only=True)
    except TypeError:
        raise TypeError(
            f"X must be a pandas, polars or pyarrow frame, got {type(X).__name__}; "
            "put an array in a frame, and collect a lazy one"
        ) from None
    return frame


def _checked_each(name: str, given: Any, size: int, check: Any) -> list[Any]:
    with contextlib.suppress(TypeError):
        given = nw.from_native(given, series_only=True).to_list()
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"{name} must hold a value for each row, got {given!r}")
    values = list(given)
    if len(values) != size:
        raise ValueError(f"{name} must hold a value for each of {size:,} rows, got {len(values):,}")
    for index, value in enumerate(values):
        try:
            values[index] = check(value)
        except (TypeError, ValueError) as error:
            raise type(error)(f"at position {index:,} of {name}: {error}") from None
    return values


def _checked_time(t: Any) -> Any:
    clock.seconds("t", t)
    return t


def _refuse_infinities(frame: nw.DataFrame[Any]) -> None:
    for column in frame.iter_columns():
        if column.dtype.is_float() and (column.abs() == math.inf).any():
            raise ValueError(
                f"column {column.name!r} holds an infinite value; make it missing if it is unknown"
            )
