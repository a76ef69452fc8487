"""Coverage by segment: by step ahead, by class and by group."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from ..conformal.prediction_set import PredictionSet
from ..core import checks
from ..core.tally import Tally
from ..stream.results import Outcome
from .wording import amount, finite

# So many values are counted for each way to divide the labels, and so many of them are printed.
KEPT, PRINTED = 10_000, 5


class Covered:
    """The labels of one segment or level, how many of them were covered, and the mean size."""

    def __init__(self) -> None:
        self.labelled = self.covered = 0
        self.size = Tally()

    def add(self, covered: bool, size: float) -> None:
        self.labelled += 1
        self.covered += covered
        self.size.add(size)

    def to_dict(self, measure: str) -> dict[str, Any]:
        """Return the coverage and the mean size as JSON data."""
        return {
            "coverage": self.covered / self.labelled if self.labelled else None,
            json_name(measure): finite(self.size.mean()),
        }

    def _state(self) -> dict[str, Any]:
        return {"labelled": self.labelled, "covered": self.covered, "width": self.size._state()}

    def _restore(self, state: Mapping[str, Any]) -> None:
        self.labelled = checks.count("labelled", state["labelled"], 0)
        self.covered = checks.count("covered", state["covered"], 0)
        self.size._restore(state["width"])


class Segments:
    """Each segment's figures, at O(1) for each segment of an outcome.

    The labels are divided `by` their step, their class or a group. A group also names its field.
    """

    def __init__(self) -> None:
        self._tallies: dict[tuple[str, Any], dict[Hashable, Covered]] = {}

    def add(self, outcomes: Iterable[Outcome], sizes: Iterable[float]) -> None:
        """Count outcomes, each with the size of its interval or set, in all their segments."""
        for each, size in zip(outcomes, sizes, strict=True):
            if each.step is not None:
                self._count(("step", None), each.step, each.covered, size)
            if type(each.interval) is PredictionSet:
                self._count(("class", None), each.y, each.covered, size)
            if each.groups:
                for field, value in each.groups.items():
                    self._count(("group", field), value, each.covered, size)

    def _count(self, division: tuple[str, Any], value: Hashable, hit: bool, size: float) -> None:
        tallies = self._tallies.setdefault(division, {})
        if value not in tallies:
            if len(tallies) == KEPT:
                return
            tallies[value] = Covered()
        tallies[value].add(hit, size)

    def to_list(self, measure: str) -> list[dict[str, Any]]:
        """Return the segments as JSON data, with the worst first. `measure` names the mean size."""
        segments = [
            {"by": by}
            | ({} if field is None else {"field": field})
            | {"value": value, "labelled": tally.labelled}
            | tally.to_dict(measure)
            for (by, field), tallies in self._tallies.items()
            for value, tally in tallies.items()
        ]
        return sorted(segments, key=lambda each: (each["coverage"], -each["labelled"]))

    def to_lines(self, measure: str) -> list[tuple[str, str]]:
        """Return a summary's lines: the worst few segments of each kind, and the others' range."""
        lines, segments = [], self.to_list(measure)
        for by in dict.fromkeys(by for by, _ in self._tallies):
            own = [each for each in segments if each["by"] == by]
            shown = own if len(own) <= PRINTED + 1 else own[:PRINTED]
            names = [_name(each) for each in shown]
            texts = [
                f"{name + ':':<{max(map(len, names)) + 2}}{each['coverage']:.1%} of "
                f"{each['labelled']:,}{mean_text(measure, each[json_name(measure)])}"
                for name, each in zip(names, shown, strict=True)
            ]
            if rest := own[len(shown) :]:
                low, high = rest[0]["coverage"], rest[-1]["coverage"]
                texts.append(f"and {len(rest):,} more, from {low:.1%} to {high:.1%}")
            lines += [("" if line else f"by {by}", text) for line, text in enumerate(texts)]
        return lines

    def _state(self) -> list[Any]:
        return [
            [by, field, value, tally._state()]
            for (by, field), tallies in self._tallies.items()
            for value, tally in tallies.items()
        ]

    def _restore(self, state: Iterable[Any]) -> None:
        self._tallies = {}
        for by, field, value, saved in state:
            tally = self._tallies.setdefault((str(by), field), {})[value] = Covered()
            tally._restore(saved)
            checks.count("labelled", tally.labelled)


def json_name(measure: str) -> str:
    """Return the key of the mean of a measure, which is "width", "margin" or "size"."""
    return "mean_size" if measure == "size" else "mean_width"


def mean_text(measure: str, mean: float | None) -> str:
    """Return the words that follow a coverage with the mean size, if there is one."""
    return "" if mean is None else f", mean {measure} {amount(mean)}"


def _name(segment: Mapping[str, Any]) -> str:
    """Return a segment's name. `repr` disarms control characters."""
    value = "missing" if segment["value"] is None else repr(segment["value"])
    name = f"{segment['field']!r} = {value}" if "field" in segment else value
    return name if len(name) <= 48 else f"{name[:47]}…"
