"""Where to call next, from all that the journal holds."""

from collections.abc import Iterator, Sequence

import numpy as np

from ispot_clients.blackbox.journal import Answers, Evaluation, Journal
from ispot_clients.blackbox.outputs import Outputs
from ispot_clients.blackbox.space import Arguments, Space
from ispot_clients.blackbox.surrogate.acquisition import (
    log_chance_below,
    log_expected_improvement,
    normal_draws,
)
from ispot_clients.blackbox.surrogate.encoding import Array, Cube
from ispot_clients.blackbox.surrogate.gaussian_process import MOST_FOR_TUNING, Surrogate
from ispot_clients.blackbox.surrogate.preferences import SAMPLES, likely_losses
from ispot_protocol.amounts import significant
from ispot_protocol.errors import some
from ispot_protocol.messages import Values

_MOST_POINTS = 200
"""That a surrogate is fitted to."""
_CANDIDATES, _ROUNDS, _REFINED, _ELITE = 600, 4, 250, 12
_STEPS, _TUNING = 12, 1000
"""The steps in tuning one output; and for one choice, those of all outputs times the number of points."""
_DREAD = 3
"""The power of a call's chance of success. A failure costs two calls, and teaches the surrogates nothing."""
_NOISY = 0.02
"""Noise counts from this share of an objective's range on the front."""


class Planner:
    def __init__(self, space: Space, goals: Outputs, journal: Journal, seed: int) -> None:
        self._cube, self._goals, self._journal, self._seed = Cube(space), goals, journal, seed
        self._inputs = self._cube.features(np.zeros((1, len(space)))).shape[2]
        self._signs = goals.orientations
        self._surrogates = {name: Surrogate() for name in goals.needed}
        self._failures = Surrogate(may_warp=False)
        self._fits = 0

    def first_calls(self, count: int) -> list[Arguments]:
        """Those of a space-filling design of so many that are still to be made."""
        design = self._cube.latin_hypercube(count, np.random.default_rng(self._seed))
        return list(self._new(design))

    def next_calls(self, count: int, answers: Answers | None, limits: Values) -> list[Arguments]:
        """Fewer if the space is used up."""
        rng = np.random.default_rng([self._seed, len(self._journal)])
        if sum(map(self._journal.is_usable, self._journal.evaluations)) < 2:
            return self._far_from_all(count, rng)
        self._fit(answers, limits, rng)
        chosen: list[Arguments] = []
        while len(chosen) < count and (
            best := next((e for e in self._new(self._ranked(rng)) if e not in chosen), None)
        ):
            chosen.append(best)
            if len(chosen) < count:
                self._believe(best)
        return chosen

    def _new(self, points: Array) -> Iterator[Arguments]:
        seen = set()
        for arguments in map(self._cube.arguments, points):
            if (key := self._journal.key(arguments)) not in seen and not self._journal.find(arguments):
                seen.add(key)
                yield arguments

    def _far_from_all(self, count: int, rng: np.random.Generator) -> list[Arguments]:
        tried, chosen = (
            [each.arguments for each in self._journal.evaluations][-_MOST_POINTS:],
            list[Arguments](),
        )
        candidates = rng.random((_CANDIDATES, self._cube.dimension))
        features = self._cube.features(candidates)[-1]
        for _ in range(count):
            others = self._cube.features(self._cube.points([*tried, *chosen]))[-1]
            gaps = ((features[:, None] - others) ** 2).sum(axis=2).min(axis=1, initial=np.inf)
            chosen += [each for each in self._new(candidates[[gaps.argmax()]]) if each not in chosen]
        return chosen

    def _fit(self, answers: Answers | None, limits: Values, rng: np.random.Generator) -> None:
        journal, goals = self._journal, self._goals
        rows = list(filter(journal.is_usable, journal.evaluations))
        excess = np.array([goals.excess(each.outputs, limits) for each in rows])
        values = np.array([goals.losses(each.outputs) for each in rows])
        self._levels = goals.levels(limits)
        self._losses = likely_losses(answers, values[excess == 0] if (excess == 0).any() else values, rng)
        self._draws = normal_draws(SAMPLES, len(goals.signs), rng)
        kept = self._most_telling(values, excess)
        self._rows, is_feasible = [rows[k] for k in kept], excess[kept] == 0
        self._points = self._cube.points([each.arguments for each in self._rows])
        features = self._cube.features(self._points)
        for name, effort in zip(self._surrogates, self._efforts(len(kept)), strict=True):
            outputs = np.array([each.outputs[name] for each in self._rows])
            self._surrogates[name].fit(features, self._signs[name] * outputs, effort)
        # By the surrogates' values, so that a lucky draw of noise does not set the bar.
        losses = self._losses_at(features)
        holds = is_feasible & (self._log_feasibility(features) > np.log(0.2))
        losses[~(holds if holds.any() else is_feasible)] = np.inf
        self._incumbents = losses.min(axis=0)
        self._best = np.unique(losses.argmin(axis=0)) if is_feasible.any() else excess[kept].argsort()[:3]
        self._learn_failures()

    def _most_telling(self, values: Array, excess: Array) -> list[int]:
        """Of too many results, the best and an even part of the rest, in their order."""
        if len(values) <= _MOST_POINTS:
            return list(range(len(values)))
        order = np.lexsort([self._losses.of(values[:, None]).mean(axis=1), excess])
        best, rest = np.split(order, [_MOST_POINTS // 2])
        return sorted([*best, *rest[np.linspace(0, len(rest) - 1, _MOST_POINTS // 2).astype(int)]])

    def _efforts(self, points: int) -> list[int]:
        """The outputs take turns at being tuned, so that many take no longer than a few."""
        count, self._fits = len(self._surrogates), self._fits + 1
        if self._fits == 1:
            return [max(3, min(2 * _STEPS, 4 * _TUNING // (count * min(points, MOST_FOR_TUNING))))] * count
        period = max(1, round(count * points * _STEPS / _TUNING), points // 8)
        return [_STEPS * ((self._fits + place) % period == 0) for place in range(count)]

    def _learn_failures(self) -> None:
        if not self._journal.failures:
            return
        tried = self._journal.evaluations[-_MOST_POINTS:]
        has_failed = np.array([not self._journal.is_usable(each) for each in tried])
        features = self._cube.features(self._cube.points([each.arguments for each in tried]))
        self._failures.fit(features, has_failed.astype(float), 8)
        for surrogate in self._surrogates.values() if has_failed.any() else ():
            surrogate.believe(features[:, has_failed])  # or their doubt would draw the search back

    def _losses_at(self, features: Array, draws: Array | None = None) -> Array:
        """By point and sample of the preferences: at the predicted objectives, or at `draws` of them."""
        values = []
        for place, name in enumerate(self._goals.outputs.values()):
            mean, deviation = (each[:, None] for each in self._surrogates[name].predict(features))
            latent = mean if draws is None else mean + deviation * draws[:, place]
            values.append(self._surrogates[name].warp.backward(latent))
        return self._losses.of(np.dstack(values))

    def _log_feasibility(self, features: Array) -> Array:
        chance = np.zeros(features.shape[1])
        for sign, name, level in self._levels:
            surrogate, own = self._surrogates[name], self._signs[name]
            (mean, deviation), bar = (
                surrogate.predict(features),
                surrogate.warp.forward(np.array(own * level)),
            )
            chance += log_chance_below(sign * own * bar, sign * own * mean, deviation)
        return chance

    def _promise(self, points: Array) -> Array:
        features = self._cube.features(points)
        promise = self._log_feasibility(features)
        if self._journal.failures:
            mean, deviation = self._failures.predict(features)
            blur = np.hypot(deviation, self._failures.noise)
            promise += _DREAD * log_chance_below(self._failures.warp.forward(np.array(0.4)), mean, blur)
        if np.isfinite(self._incumbents).all():
            promise += log_expected_improvement(self._losses_at(features, self._draws), self._incumbents)
        return promise

    def _ranked(self, rng: np.random.Generator) -> Array:
        """Candidates, the most promising first: drawn anywhere and near the best, and then refined."""
        cube = self._cube
        points = np.vstack(
            [cube.anywhere(_CANDIDATES, rng), cube.near(self._points[self._best], _CANDIDATES, rng)]
        )
        promise = self._promise(points)
        for _ in range(_ROUNDS):
            more = cube.near(points[np.argsort(-promise)[:_ELITE]], _REFINED, rng)
            points, promise = np.vstack([points, more]), np.concatenate([promise, self._promise(more)])
        return points[np.argsort(-promise)]

    def _believe(self, arguments: Arguments) -> None:
        """The rest of a batch is chosen as if this call had gone as expected: the kriging believer."""
        features = self._cube.features(self._cube.points([arguments]))
        if self._log_feasibility(features)[0] > np.log(0.5):
            expected = self._losses_at(features)[0]
            self._incumbents = np.minimum(self._incumbents, expected)
        for surrogate in self._surrogates.values():
            surrogate.believe(features)

    def without_luck(self, answers: Answers | None, limits: Values) -> tuple[Sequence[Evaluation], str]:
        """If objectives are noisy: the results that are also best without the noise, and a remark on it."""
        if len(self._journal) - self._journal.failures < 2 * self._inputs + 6:
            return [], ""  # too few to tell noise from shape
        self._fit(answers, limits, np.random.default_rng(self._seed))
        features, sizes = self._cube.features(self._points[self._best]), []
        for name, span in zip(self._goals.outputs.values(), self._losses.spans, strict=True):
            surrogate = self._surrogates[name]
            mean = surrogate.predict(features)[0]
            size = np.median(surrogate.warp.backward(mean + surrogate.noise) - surrogate.warp.backward(mean))
            sizes += [f"{significant(float(size), 1)} in {name}"] if size > _NOISY * span else []
        if not (sizes and np.isfinite(self._incumbents).all()):
            return [], ""
        remark = (
            f"Results seem to scatter by about {some(sizes)}, so those that only look lucky were set aside."
        )
        return [self._rows[k] for k in self._best], remark
