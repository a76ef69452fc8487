"""An alarm for stretches where coverage falls below the level."""

import functools
import math
from collections.abc import Mapping
from typing import Any

from river import base

from .core import checks
from .core.stored import Stored

# The faults that are watched for, as factors on the odds of a miss. At level 0.9 they stand for a
# coverage of 0.86, 0.75 and 0.5, and a fault between two of them is found almost as soon.
_SLIGHT, _CLEAR, _SEVERE = _FAULTS = (1.5, 3.0, 9.0)


class CoverageMonitor(Stored, base.BinaryDriftDetector):
    """A drift detector that raises an alarm where coverage falls below the level.

    As long as each miss has a probability of at most ``1 - confidence_level``, given the past, the
    mean time to a false alarm is at least `false_alarm_every`. Misses cluster on real streams, so
    an alarm means that coverage was too low for a stretch, even if the overall rate is fine.

    An update costs O(1). The monitor starts afresh after each alarm.

    Parameters
    ----------
    confidence_level
        The coverage that was promised.
    false_alarm_every
        The least mean number of updates between false alarms. The delay of a true alarm grows
        with its logarithm.

    Notes
    -----
    This is the mean of three Shiryaev-Roberts statistics ``R = (1 + R) * L``, each with the
    likelihood ratio L of one size of fault. While coverage holds, the expectation of L given the
    past is at most 1, so ``R - t`` is a supermartingale. By optional stopping, the expected time of
    the alarm is at least the expected R at the alarm, which is at least `false_alarm_every`.

    Examples
    --------
    >>> monitor = CoverageMonitor(confidence_level=0.9)
    >>> for row in range(1, 1101):
    ...     monitor.update(row % (10 if row <= 1000 else 3) == 0)
    ...     if monitor.drift_detected:
    ...         print("alarm at row", row)
    alarm at row 1050
    """

    def __init__(self, confidence_level: float = 0.9, false_alarm_every: float = 100_000) -> None:
        super().__init__()
        self.confidence_level = checks.level(confidence_level)
        checks.between("false_alarm_every", false_alarm_every, 1, checks.LARGEST)
        self.false_alarm_every = false_alarm_every
        self._hit_ratios = _hit_ratios(self.confidence_level)
        self._evidence = (0.0, 0.0, 0.0)

    def update(self, missed: bool) -> None:
        """Take one outcome. Afterwards, `drift_detected` says whether it raised an alarm.

        Parameters
        ----------
        missed
            Whether the interval or set missed its label.
        """
        if missed is not False and missed is not True:
            missed = checks.flag("missed", missed)
        slight, clear, severe = self._evidence
        a, b, c = self._hit_ratios
        slight, clear, severe = (1 + slight) * a, (1 + clear) * b, (1 + severe) * c
        self._drift_detected = False
        if missed:
            slight, clear, severe = slight * _SLIGHT, clear * _CLEAR, severe * _SEVERE
            if (slight + clear + severe) / 3 >= self.false_alarm_every:
                self._drift_detected = True
                slight = clear = severe = 0.0
        self._evidence = (slight, clear, severe)

    def _state(self) -> dict[str, Any]:
        return {"evidence": list(self._evidence), "alarm": self._drift_detected}

    def _restore(self, state: Mapping[str, Any]) -> None:
        slight, clear, severe = (
            checks.between("evidence", value, 0, math.inf) for value in state["evidence"]
        )
        self._drift_detected = checks.flag("alarm", state["alarm"])
        self._evidence = (slight, clear, severe)


@functools.lru_cache(maxsize=64)
def _hit_ratios(level: float) -> tuple[float, ...]:
    """Return the likelihood ratios of a hit. That of a miss is larger by the fault's own factor."""
    return tuple(1 / (1 + (1 - level) * (fault - 1)) for fault in _FAULTS)
