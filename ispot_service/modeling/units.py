"""The natural size of each variable, row and objective, read off the model alone. Users never see them.

Every solver and every tolerance starts from these, so that nothing depends on the units a model is written
in. Sizes spread outward from what fixes one: a row's limit, a bend in a formula, a start. Bounds come last,
since 1e9 often means "none". The work is done in binary logarithms, with NaN for what is not yet known.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ispot_service.arrays import Array, Indices

Mask = NDArray[np.bool_]

_LOOSE = 12.0
"""A bound over 2^12 times the size that all else points to is taken to mean "none"."""
_DWARFED = 24.0
_MOST_ROUNDS = 10
_FARTHEST = 80.0
_MOST_PROBED_ALONE = 24
_FINE_PROBE_CELLS = 20_000


@dataclass(frozen=True)
class Units:
    """Powers of two, so that dividing by them costs no digit. An integer variable's is one."""

    variables: Array
    rows: Array
    objectives: Array


@dataclass(frozen=True)
class Outline:
    """What sizes are read from. Its functions are the model's rows, then its objectives."""

    linearised: Callable[[Array], list[Array]]
    slope_positions: tuple[Indices, Indices]
    is_curved: Mask
    """Of each function."""
    g_lower: Array
    g_upper: Array
    lower: Array
    upper: Array
    start: Array
    is_integer: Mask
    families: Indices
    """For each variable, a number that it shares with the other elements of the same declaration."""


def natural_units(outline: Outline) -> Units:
    with np.errstate(all="ignore"):
        return _Survey(outline).units()


def typical_points(lower: Array, upper: Array, units: Units) -> list[Array]:
    """Two points within the bounds, about a unit from zero on either side."""
    origin, steps = np.clip(0.0, lower, upper), _shares(len(lower)) * units.variables
    return [np.clip(origin + side * steps, lower, upper) for side in (1, -1)]


def _shares(count: int) -> Array:
    """No two are the same, so that no difference of variables vanishes."""
    return 0.5 + 0.4 * (np.arange(1, count + 1) * 0.618 % 1)


class _Survey:
    def __init__(self, outline: Outline) -> None:
        self._outline, (self._rows, self._columns) = outline, outline.slope_positions
        self._row_count, self._count = len(outline.g_lower), len(outline.is_curved)
        self._origin = origin = np.clip(0.0, outline.lower, outline.upper)
        self._direction = np.where(outline.upper > origin, 1.0, -1.0)
        self._room = np.where(outline.upper > origin, outline.upper - origin, origin - outline.lower)
        self._bounds = np.fmax(_log(outline.lower), _log(outline.upper))
        self._least = np.fmax(_log(origin), np.where(outline.is_integer, 0.0, np.nan))
        self._is_curved = outline.is_curved[self._rows]
        self._is_row = np.arange(self._count) < self._row_count
        none = np.full(self._count - self._row_count, np.nan)
        self._limits = np.append(np.fmin(_log(outline.g_lower), _log(outline.g_upper)), none)
        values, slopes = outline.linearised(origin)
        self._slopes = _log(slopes)
        # A constant inside a formula does a limit's work.
        self._anchors = np.where(np.isnan(self._limits), _log(values), self._limits)
        self._anchors[~self._is_row & (~outline.is_curved | origin.any())] = np.nan
        outward = slopes * self._direction[self._columns]
        self._is_tied, self._is_behind = self._misleading(outward)
        adds, subtracts = (np.bincount(self._rows, side * outward > 0, self._count) > 0 for side in (1, -1))
        self._may_cancel = (adds & subtracts)[self._rows]
        self._reached = self._reached_bounds(slopes)
        self._sizes = np.where(outline.lower == outline.upper, self._bounds, np.nan)

    def _reached_bounds(self, slopes: Array) -> Array:
        """The larger bound, unless the variable is in no row and its costs all drive it to the other."""
        outline, size = self._outline, len(self._room)
        far_side = np.where(np.abs(outline.upper) >= np.abs(outline.lower), 1.0, -1.0)
        may_go = self._is_row[self._rows] | self._is_curved | (slopes * far_side[self._columns] < 0)
        near = _log(np.where(far_side > 0, outline.lower, outline.upper))
        reached = np.where(np.bincount(self._columns, may_go, size) > 0, self._bounds, near)
        ahead = _log(self._origin + self._direction * self._room)
        # A row that it leaves behind keeps it from the bound on that side.
        return np.where(
            (np.bincount(self._columns, self._is_behind, size) > 0) & ~np.isnan(ahead), ahead, reached
        )

    def _misleading(self, outward: Array) -> tuple[Mask, Mask]:
        """Two kinds of entry whose row's limit may be a mere 1e-9 that means "positive".

        A tied variable can grow only as others in the row do. One that leaves its row behind is drawn
        away from that minimum by an objective, with nothing but other limits to stop it.
        """
        rows, columns, outline = self._rows, self._columns, self._outline
        in_row, size = self._is_row[rows], len(self._room)
        none = np.full(self._count - self._row_count, np.inf)
        lower, upper = (np.append(limits, none)[rows] for limits in (outline.g_lower, outline.g_upper))
        ahead = np.where(outward > 0, upper, lower)
        resists = in_row & (np.isfinite(ahead) | self._is_curved)
        ties = resists & (np.isnan(self._anchors[rows]) | (outward * ahead < 0))
        is_drawn = np.zeros(size, dtype=bool)
        for objective in range(self._row_count, self._count):
            own = np.flatnonzero(rows == objective)
            costs = np.bincount(columns[own], outward[own], size)
            is_pressed = np.bincount(rows, ties & (costs < 0)[columns], self._count) > 0
            makes_room = np.bincount(columns, is_pressed[rows] & ~resists, size) > 0
            is_drawn |= (costs < 0) | (makes_room & (costs == 0))
        is_loose = is_drawn & (np.bincount(columns, ties, size) == 0)
        is_one_way = ((outline.lower >= 0) | (outline.upper <= 0)) & (self._origin == 0)
        return ties & is_one_way[columns], in_row & ~resists & is_loose[columns] & ~np.isnan(
            self._anchors[rows]
        )

    def units(self) -> Units:
        # A limit may be tiny beside terms that cancel, so rows whose terms all add up speak first.
        self._spread(self._is_row, self._is_tied | self._may_cancel)
        self._spread(self._is_row, self._is_tied)
        if np.isnan(self._sizes).any():
            self._take_bounds()
            self._spread(self._is_row, self._is_tied)
            self._take_from_family()
            self._spread(np.ones(self._count, dtype=bool), self._is_tied)
        if (unknown := np.isnan(self._sizes)).any():
            self._balance(unknown)
        self._lift_the_dwarfed()
        largest, second = _two_largest(self._rows, self._terms(), self._count)
        # A limit of zero is met where two terms cancel, so one that dwarfs all others sets no scale.
        rows = np.where(np.isnan(second) | self._outline.is_curved, largest, second)
        leeway = np.where(self._outline.is_curved, 10.0, 40.0)
        by_limit = np.fmax(
            np.fmin(largest, self._limits),
            np.fmax(self._limits - leeway, np.where(np.isnan(second), largest, second) - 20),
        )
        by_limit = np.where(self._is_explosive(largest), self._limits, by_limit)
        rows = np.where(np.isnan(self._limits), rows, by_limit)[: self._row_count]
        variables = np.where(self._outline.is_integer, 0.0, self._sizes)
        return Units(_power(variables), _power(rows), _power(largest[self._row_count :]))

    def _lift_the_dwarfed(self) -> None:
        """A tiny limit holds nothing small if a variable in its row can turn negative and cancel the rest.

        Where that has left a variable too small to show in any objective, its costs and bounds size it.
        """
        rows, columns, outline, size = self._rows, self._columns, self._outline, len(self._room)
        is_two_sided = (outline.lower < 0) & (outline.upper > 0)
        is_linear = self._is_row[rows] & ~self._is_curved
        can_cancel = np.bincount(rows, is_linear & is_two_sided[columns], self._count) > 0
        can_cancel &= np.bincount(rows, minlength=self._count) > 1
        if not can_cancel.any():
            return
        largest = _two_largest(rows, self._terms(), self._count)[0]
        by_costs = np.full(size, np.nan)
        np.fmin.at(by_costs, columns, np.where(self._is_row[rows], np.nan, largest[rows] - self._slopes))
        by_costs = np.minimum(by_costs, np.nan_to_num(self._bounds, nan=np.inf))
        is_dwarfed = (np.bincount(columns, can_cancel[rows], size) > 0) & (self._sizes < by_costs - _DWARFED)
        self._sizes[is_dwarfed] = by_costs[is_dwarfed]

    def _is_explosive(self, largest: Array) -> Mask:
        """Whether each function grows as an exponential does, so that one point tells nothing."""
        if not self._is_curved.any():
            return np.zeros(self._count, dtype=bool)
        halfway = (
            _log(self._outline.linearised((self._origin + self._point()) / 2)[1]) + self._sizes[self._columns]
        )
        return np.abs(largest - _two_largest(self._rows, halfway, self._count)[0]) > 20

    def _point(self) -> Array:
        """Each variable of known size is moved off the origin by a share of it."""
        steps = np.minimum(np.nan_to_num(2.0**self._sizes), self._room)
        point: Array = self._origin + self._direction * _shares(len(steps)) * steps
        return point

    def _terms(self) -> Array:
        """How much each variable of known size moves each function."""
        slopes = self._slopes
        if self._is_curved.any():
            slopes = _log(self._outline.linearised(self._point())[1])
            slopes = np.where(np.isnan(slopes), self._slopes, slopes)
        terms: Array = slopes + self._sizes[self._columns]
        return terms

    def _spread(self, is_balanced: Mask, is_tied: Mask) -> None:
        """Through the functions that have an anchor, then through those whose terms should balance."""
        for _ in range(_MOST_ROUNDS):
            unknown = np.isnan(self._sizes)
            if not unknown.any():
                return
            largest = np.where(is_balanced, _two_largest(self._rows, self._terms(), self._count)[0], np.nan)
            anchors, others = self._anchors[self._rows], largest[self._rows]
            tied = np.maximum(others, np.nan_to_num(anchors, nan=-np.inf))
            levels = np.where(np.isnan(anchors) | is_tied & ~self._is_curved, tied, anchors)
            levels[self._is_behind] = np.nan
            self._sizes[unknown] = self._within_bounds(self._implied(unknown, levels))[unknown]
            if np.isnan(self._sizes[unknown]).all():
                return

    def _within_bounds(self, implied: Array) -> Array:
        implied = np.maximum(implied, np.nan_to_num(self._least, nan=-np.inf))
        # A bound that only keeps a variable from zero says how small it is, and not how large.
        is_a_ceiling = np.isfinite(self._room) | ~(self._bounds <= self._least)
        return np.where(is_a_ceiling & (self._bounds <= implied + _LOOSE), self._bounds, implied)

    def _take_bounds(self) -> None:
        """Where a row ties a bounded variable to others, the smaller bounds tell."""
        unknown = np.isnan(self._sizes)
        self._sizes[unknown] = np.fmax(self._reached, self._least)[unknown]
        terms = np.where(self._is_curved, np.nan, self._terms())
        second = _two_largest(self._rows, terms, self._count)[1]
        is_alone = np.bincount(self._rows, minlength=self._count) == 1
        levels = np.where(self._is_row, np.where(is_alone, self._anchors, second), np.nan)
        votes = np.where(self._is_behind, np.nan, levels[self._rows] - self._slopes)
        implied = _medians(self._columns, votes, len(unknown))
        # In want of a row, a term that would dwarf the rest of an objective gives such a bound away.
        settled = _two_largest(self._rows, np.where(unknown[self._columns], np.nan, terms), self._count)[0]
        levels = np.where(self._is_row, np.nan, np.where(np.isnan(settled), second, settled))
        by_costs = _medians(self._columns, levels[self._rows] - self._slopes, len(unknown))
        implied = np.where(np.isnan(implied) & (self._sizes > by_costs + 2 * _LOOSE), by_costs, implied)
        is_loose = unknown & (self._sizes > implied + _LOOSE)
        self._sizes[is_loose] = np.fmax(implied, self._least)[is_loose]

    def _take_from_family(self) -> None:
        if (unknown := np.isnan(self._sizes)).any():
            families = self._outline.families
            self._sizes[unknown] = _medians(families, self._sizes, families[-1] + 1)[families[unknown]]

    def _balance(self, unknown: Mask) -> None:
        """Nothing fixes these one at a time, as in `x * y >= 1`. So they start at one and settle together."""
        self._sizes[unknown] = 0.0
        for _ in range(_MOST_ROUNDS if len(self._rows) < _FINE_PROBE_CELLS else 1):
            terms = self._terms()
            levels = np.where(
                np.isnan(self._anchors), _medians(self._rows, terms, self._count), self._anchors
            )
            sharing = np.bincount(self._rows, unknown[self._columns] & self._is_curved, self._count)
            steps = (levels[self._rows] - terms) / np.maximum(sharing[self._rows], 1 + self._is_curved)
            steps = np.nan_to_num(_medians(self._columns, steps, len(unknown))) * unknown
            self._sizes += steps
            if np.abs(steps).max() < 0.5:
                return

    def _implied(self, unknown: Mask, levels: Array) -> Array:
        """The median of the sizes that each variable's functions and its start point to."""
        is_open = unknown[self._columns]
        votes = np.where(is_open & ~self._is_curved, levels - self._slopes, np.nan)
        groups = list(self._groups(np.unique(self._columns[is_open & self._is_curved])))
        step = 3.0 if len(groups) * len(self._rows) <= _FINE_PROBE_CELLS else 16.0
        for group in groups:
            entries = np.flatnonzero(np.isin(self._columns, group) & self._is_curved)
            votes[entries] = self._probed(group, entries, levels[entries], step)
        places = np.append(self._columns, np.arange(len(unknown)))
        return _medians(places, np.append(votes, _log(self._outline.start)), len(unknown))

    def _groups(self, columns: Indices) -> Iterator[Indices]:
        """Those that are probed at once: few variables go one by one, and many by declaration."""
        keys = columns if len(columns) <= _MOST_PROBED_ALONE else self._outline.families[columns]
        if len(np.unique(keys)) > _MOST_PROBED_ALONE:
            keys = np.zeros_like(keys)
        return (columns[keys == key] for key in np.unique(keys))

    def _probed(self, group: Indices, entries: Indices, levels: Array, step: float) -> Array:
        """How far a variable goes until its slope turns, or else changes much or adds up to the level."""
        x, columns = self._point(), self._columns[entries]
        origin, direction, room = self._origin[group], self._direction[group], self._room[group]
        at_origin = self._outline.linearised(x)[1][entries]
        lengths, looks = np.arange(-_FARTHEST, _FARTHEST + 1, step), []
        for length in lengths[: np.searchsorted(lengths, np.log2(room.max())) + 1]:
            x[group] = origin + direction * np.minimum(2.0**length, room)
            looks.append(self._outline.linearised(x)[1][entries])
        slopes = np.array(looks)
        gone = np.minimum(lengths[: len(looks), None], np.log2(self._room[columns]))
        bend = _crossing(gone, np.log2(np.abs(slopes / at_origin - 1)) + 1) + 1
        bend[bend < self._least[columns] + 3] = np.nan  # as any power of the variable would
        has_turned = slopes * np.where(np.isfinite(at_origin), at_origin, slopes[0]) < 0
        turn = _crossing(gone, np.where(has_turned | (slopes * slopes[0] < 0), 1.0, -1.0))
        reach = _crossing(gone, np.log2(np.abs(slopes)) + gone - levels + 1) + 1
        found: Array = np.where(np.isnan(turn) | (turn < bend + step), np.fmin(bend, reach), turn)
        return found


def _log(values: Array) -> Array:
    logs = np.log2(np.abs(values))
    return np.where(np.isfinite(logs), logs, np.nan)


def _power(logs: Array) -> Array:
    powers: Array = 2.0 ** np.round(np.nan_to_num(logs)).clip(-1000, 1000)
    return powers


def _crossing(places: Array, heights: Array) -> Array:
    """For each column, the place where its heights first rise through zero."""
    if len(heights) < 2:
        return np.full(heights.shape[1], np.nan)
    rises = (heights[1:] >= 0) & (heights[:-1] < 0)
    first, each = rises.argmax(axis=0), np.arange(heights.shape[1])
    below, above = heights[first, each], heights[first + 1, each]
    share = np.where(np.isfinite(above - below), below / (below - above), 0.5)
    between = places[first, each] + share * (places[first + 1, each] - places[first, each])
    return np.where(rises.any(axis=0), between, np.nan)


def _medians(places: Indices, values: Array, count: int) -> Array:
    is_known = ~np.isnan(values)
    places, values = places[is_known], values[is_known]
    ordered = np.append(values[np.argsort(places * 16384.0 + values, kind="stable")], np.nan)
    counts = np.bincount(places, minlength=count)
    firsts = np.cumsum(counts) - counts
    low, high = ordered[firsts + (counts - 1) // 2], ordered[firsts + counts // 2]
    # Too small a unit is the lesser harm: in too large a one, real values pass for zero.
    return np.where(counts > 0, np.minimum((low + high) / 2, low + _LOOSE / 2), np.nan)


def _two_largest(places: Indices, values: Array, count: int) -> tuple[Array, Array]:
    largest, second = np.full(count, np.nan), np.full(count, np.nan)
    np.fmax.at(largest, places, values)
    is_largest = values == largest[places]
    np.fmax.at(second, places, np.where(is_largest, np.nan, values))
    return largest, np.where(np.bincount(places, is_largest, count) > 1, largest, second)
