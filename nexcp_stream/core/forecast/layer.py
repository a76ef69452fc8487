"""The smoothers under each version of one season, with their losses and their weights."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from .. import c
from ..adaptive import average
from . import interpolation, profile, smoothers
from .profile import Profile
from .rows import Rows

# Where a factor is small, a value says little about the level. This keeps it from saying much.
DIM = 0.1
# The prior weight of a seasonal smoother, against one without a season.
STEADY_PRIOR, QUICK_PRIOR, LATEST_PRIOR = 1.3, 0.6, 0.2
# A new season starts with losses this much above those without it, and must earn its weight.
HANDICAP = 1.15
# A smoother whose weight is under exp(-NEGLIGIBLE) of the best is left out.
NEGLIGIBLE = 16.0


class Layer:
    """One set of smoothers for each version of a season, or a single set if there is no season.

    A row of `states` holds all the sets as they were at one origin. So an old forecast is worked
    out again when its value comes, and none is stored.
    """

    def __init__(self, season: Profile | None, horizon: int) -> None:
        self.season, self.horizon = season, horizon
        self.sets = 1 if season is None else profile.VERSIONS
        self.size = self.sets * smoothers.SMOOTHERS
        self.states = Rows(self.sets * smoothers.WIDTH, horizon + 1)
        self.count = 0.0
        cells = interpolation.knots(horizon) * self.size
        self.owner = c.zeros("d", 2 * cells + self.sets * (2 * smoothers.TRENDS + 3))
        self.losses = c.doubles(self.owner)
        self.weights = c.at(self.losses, cells)
        # Working space: each set's season, and its weighted sums at two knots.
        self.seasons = c.at(self.weights, cells)
        self.sums = c.at(self.seasons, self.sets)

    def start(self, level: float, count: float) -> None:
        row = self.states.push()
        for each in range(self.sets):
            smoothers.start(c.at(row, each * smoothers.WIDTH), level)
        self.count = count

    def learn(self, value: float, known: bool) -> None:
        """Move every smoother on. The season must not have taken in the value yet."""
        self._read_seasons(0, 1)
        row = self.states.push()
        c.move(row, self.states.back(1), self.states.width)
        self.count += known
        for each in range(self.sets):
            state, season = c.at(row, each * smoothers.WIDTH), self.seasons[each]
            if not known:
                smoothers.coast(state)
            elif each & 1:
                level = state[smoothers.HALF]
                gain = 1.0 / season if season > 1.0 else (1.0 + DIM) / (season + DIM / season)
                smoothers.learn(state, level + gain * (value - level * season), self.count)
            else:
                smoothers.learn(state, value - season, self.count)

    def shift(self, jump: float) -> None:
        for lag in range(self.states.size):
            for each in range(self.sets):
                state = c.at(self.states.back(lag), each * smoothers.WIDTH)
                for index in range(smoothers.SMOOTHERS):
                    state[index] += jump

    def score(
        self, knot: int, value: float, reach: c.Doubles, keep: float, unit: float, square: float
    ) -> None:
        """Make each loss at a knot `keep` * loss + `unit` * |error| + `square` * error²."""
        ahead = interpolation.step_of(knot, self.horizon)
        self._read_seasons(ahead - 1, ahead)
        row = self.states.back(ahead - 1)
        for each in range(self.sets):
            state = c.at(row, each * smoothers.WIDTH)
            trends = c.at(state, smoothers.SMOOTHERS)
            losses = c.at(self.losses, knot * self.size + each * smoothers.SMOOTHERS)
            factor = self.seasons[each] if each & 1 else 1.0
            target = value if each & 1 else value - self.seasons[each]
            for index in range(smoothers.SMOOTHERS):
                trend = smoothers.TREND_OF[index]
                error = math.fabs(target - factor * (state[index] + trends[trend] * reach[trend]))
                losses[index] = keep * losses[index] + min(error * (unit + square * error), 1e100)

    def inherit(self, knot: int, inner: Layer) -> None:
        """Take the losses of the layer below, while no forecast of this one is old enough."""
        for each in range(self.sets):
            source = knot * inner.size + min(each & 1, inner.sets - 1) * smoothers.SMOOTHERS
            target = knot * self.size + each * smoothers.SMOOTHERS
            for index in range(smoothers.SMOOTHERS):
                self.losses[target + index] = HANDICAP * inner.losses[source + index]

    def least_loss(self, knot: int) -> float:
        losses = c.at(self.losses, knot * self.size)
        least = losses[0]
        for index in range(self.size):
            least = min(least, losses[index])
        return least

    def least_penalty(self, knot: int, near: float, far: float) -> float:
        """A penalty is `near` times the loss one step ahead plus `far` times that at the knot."""
        losses = c.at(self.losses, knot * self.size)
        least = near * self.losses[0] + far * losses[0]
        for index in range(self.size):
            least = min(least, near * self.losses[index] + far * losses[index])
        return least

    def weigh(self, knot: int, near: float, far: float, least: float) -> float:
        """Set the weights at a knot from the penalties, and return their sum."""
        losses, weights = c.at(self.losses, knot * self.size), c.at(self.weights, knot * self.size)
        total = 0.0
        for each in range(self.sets):
            prior = 1.0 if self.season is None else _prior(each)
            for index in range(smoothers.SMOOTHERS):
                cell = each * smoothers.SMOOTHERS + index
                excess = near * self.losses[cell] + far * losses[cell] - least
                weight = math.exp(-excess) if excess < NEGLIGIBLE else 0.0
                weights[cell] = prior * smoothers.PRIORS[index] * weight
                total += weights[cell]
        return total

    def add_path(
        self, steps: int, slips: c.Integers, reaches: c.Doubles, totals: c.Doubles, out: c.Doubles
    ) -> None:
        """Add the weighted forecasts to `out`. `totals` has all layers' weight at each knot."""
        width = smoothers.TRENDS + 1
        ahead = 1
        for knot in range(interpolation.knots(steps)):
            upper = c.at(self.sums, (knot & 1) * self.sets * width)
            lower = c.at(self.sums, ((knot + 1) & 1) * self.sets * width) if knot else upper
            self._sum(knot, 1.0 / totals[knot], upper)
            while ahead <= interpolation.step_of(knot, steps):
                self._read_seasons(0, ahead + slips[ahead - 1])
                reach = c.at(reaches, (ahead - 1) * smoothers.TRENDS)
                share = interpolation.share(ahead, knot, self.horizon)
                point = share * self._point(upper, reach) + (1.0 - share) * self._point(
                    lower, reach
                )
                out[ahead - 1] += point
                ahead += 1

    def _sum(self, knot: int, scale: float, out: c.Doubles) -> None:
        """Write for each set the weighted level, the weighted trends, and the weight."""
        for each in range(self.sets):
            state = c.at(self.states.back(0), each * smoothers.WIDTH)
            weights = c.at(self.weights, knot * self.size + each * smoothers.SMOOTHERS)
            sums = c.at(out, each * (smoothers.TRENDS + 1))
            for trend in range(smoothers.TRENDS):
                sums[trend] = 0.0
            level = total = 0.0
            for index in range(smoothers.SMOOTHERS):
                weight = scale * weights[index]
                level += weight * state[index]
                total += weight
                sums[smoothers.TREND_OF[index]] += weight
            for trend in range(smoothers.TRENDS):
                sums[trend] *= state[smoothers.SMOOTHERS + trend]
            sums[smoothers.FLAT], sums[smoothers.TRENDS] = level, total

    def _point(self, all_sums: c.Doubles, reach: c.Doubles) -> float:
        point = 0.0
        for each in range(self.sets):
            sums = c.at(all_sums, each * (smoothers.TRENDS + 1))
            level = sums[smoothers.FLAT]
            for trend in range(smoothers.DRIFT, smoothers.TRENDS):
                level += sums[trend] * reach[trend]
            season = self.seasons[each]
            point += level * season if each & 1 else level + sums[smoothers.TRENDS] * season
        return point

    def _read_seasons(self, lag: int, ahead: int) -> None:
        if self.season is not None:
            self.season.seasons(lag, ahead, self.seasons)

    def state(self) -> dict[str, Any]:
        return {
            "count": self.count,
            "season": None if self.season is None else self.season.state(),
            "states": self.states.state(),
            "losses and weights": self.owner[: 2 * interpolation.knots(self.horizon) * self.size],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.count = average.stored(state["count"], 1.0, 2.0**53)
        if self.season is not None:
            self.season.restore(state["season"])
        self.states.restore(state["states"], 1)
        cells = 2 * interpolation.knots(self.horizon) * self.size
        average.load(self.losses, state["losses and weights"], cells)


def _prior(version: int) -> float:
    if version == profile.LATEST:
        return LATEST_PRIOR
    return STEADY_PRIOR if version < profile.QUICK else QUICK_PRIOR
