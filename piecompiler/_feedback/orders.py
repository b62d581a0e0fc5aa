"""The best controller that is found at each order, each from several starts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import scipy.linalg as la

from piecompiler._feedback import central
from piecompiler._feedback.loops import Law, Plant, abscissa, closed
from piecompiler._feedback.problem import Problem
from piecompiler._feedback.tuning import Tuner

_ABOVE_THE_LEAST = (1.03, 1.3)  # levels of the central controllers; a gentle one reduces better
_NEAR_THE_LEAST = 1.01  # tuning further only makes a controller faster
_SLOWEST = 0.03  # of the decay under the full controller, which a tuned loop must keep
_IN_EFFECT = 0.1  # of the least norm: a larger change of the response is within the bandwidth
_FASTEST = 4  # times the bandwidth
_BAND = (3e-3, 100)  # in units of the slowest pole, and of the bandwidth
_RANDOM_STARTS = 4
_IF_UNSTABLE = 1.01  # a controller that is unstable by itself must be this much better


@dataclass(frozen=True)
class Reached:
    order: int
    law: Law
    norm: float
    """In the problem's units. Infinite if a pole of a loop stays past the line."""
    abscissa: float


@dataclass(frozen=True)
class Search:
    tuner: Tuner
    full: list[Law]
    """Balanced controllers of full order."""
    least: float
    """The least norm of the hardest member, with a controller of any order."""

    @classmethod
    def of(
        cls, problem: Problem, theorem: str, rate: float, check: Callable[[], None]
    ) -> Search | None:
        """`rate` is the decay that is asked for. None if not even full order stabilises."""
        plants, is_h2 = problem.plants, theorem != "hinf_norm"
        found = [_full_order(plant, is_h2, rate) for plant in plants]
        if not all(laws for _, laws in found):
            return None
        slowest = min(
            abs(plant.poles(laws[0])).min() for plant, (_, laws) in zip(plants, found, strict=True)
        )
        decay = min(
            -abscissa([plant], laws[0]) for plant, (_, laws) in zip(plants, found, strict=True)
        )
        width = max(slowest, _bandwidth(plants[0], found[0][1][-1], slowest))
        band = _BAND[0] * slowest, _BAND[1] * width
        tuner = Tuner(
            plants, is_h2, band, -rate or -_SLOWEST * decay, _FASTEST * width, check, -rate
        )
        tuner = replace(tuner, corner=np.sqrt(slowest * width), is_weighted=theorem == "stability")
        norms = [
            least or replace(tuner, plants=[plant]).norm(laws[0])
            for plant, (least, laws) in zip(plants, found, strict=True)
        ]
        sources = dict.fromkeys((int(np.argmax(norms)), 0))
        full = [central.balanced(law) for k in sources for law in found[k][1]]
        return cls(tuner, [law for law in full if law], max(norms))

    def reach(self, order: int, is_direct: bool, below: Reached | None) -> Reached:
        """`below` is what the order before has reached."""
        tuner, enough, best = self.tuner, _NEAR_THE_LEAST * self.least, None
        starts = [law for full in self.full for law in central.reductions(full, order, is_direct)]
        starts.sort(key=lambda law: (tuner.norm(law), abscissa(tuner.plants, law)))
        starts = starts[:2]
        if below and (is_direct or not below.law.D.any() or order == 1):
            starts.insert(1, self._widened(below.law, order, is_direct))
        for k, start in enumerate(
            (*starts, *islice(self._guesses(order, is_direct), _RANDOM_STARTS))
        ):
            if best and (best.norm <= enough or (k >= len(starts) and best.norm < np.inf)):
                break
            norm, law = tuner.tuned(tuner.pushed(start, is_direct), is_direct, enough)
            found = Reached(order, law, norm, abscissa(tuner.plants, law))
            best = min(best or found, found, key=_rank)
        assert best is not None
        return best

    def _widened(self, law: Law, order: int, is_direct: bool) -> Law:
        """With further states that hardly count, or with a fast lag in place of a direct path."""
        fast, (controls, sensors) = self.tuner.fastest / 2, law.D.shape
        while law.order < order:
            pole, b, c = (
                fast * 2 / (_FASTEST + law.order),
                np.full((1, sensors), 1e-2),
                np.full((controls, 1), 1e-2),
            )
            if law.D.any() and not is_direct:
                left, sizes, right = la.svd(law.D)
                pole, root = fast, np.sqrt(fast * sizes[0])
                b, c, law = root * right[:1], root * left[:, :1], law._replace(D=0 * law.D)
            law = Law(
                la.block_diag(law.A, -pole), np.vstack([law.B, b]), np.hstack([law.C, c]), law.D
            )
        return law

    def _guesses(self, order: int, is_direct: bool) -> Iterator[Law]:
        random, plant = np.random.default_rng(order), self.tuner.plants[0]
        shape, speed = (
            (order + plant.B2.shape[1], order + len(plant.C2)),
            self.tuner.fastest / _FASTEST,
        )
        while True:
            A, B, C, D = Law.split(random.standard_normal(shape), order)
            law = Law(speed * (A / 2 - np.eye(order)), speed * B, C, D * is_direct)
            yield from (law, law._replace(C=-law.C, D=-law.D))


def _rank(found: Reached) -> tuple[float, float]:
    return found.norm * (_IF_UNSTABLE if found.law.is_unstable else 1), found.abscissa


def _full_order(plant: Plant, is_h2: bool, rate: float) -> tuple[float | None, list[Law]]:
    if is_h2:
        law = central.central(plant.shifted(rate))
        return None, [law._replace(A=law.A - rate * np.eye(law.order))] if law else []
    least = central.least_gain(plant)
    laws = (central.central(plant, least * share) for share in _ABOVE_THE_LEAST) if least else ()
    return least, [law for law in laws if law]


def _bandwidth(plant: Plant, law: Law, slowest: float) -> float:
    """The highest frequency at which the controller changes the response much."""
    points = 1j * slowest * np.geomspace(0.1, 1e4, 61)
    blocks = plant.blocks(plant.response(points))
    loop = closed(blocks, law, points).response
    changes, sizes = (np.linalg.norm(x, axis=(1, 2)) for x in (loop - blocks[0], loop))
    return float(abs(points[changes > _IN_EFFECT * sizes.max()]).max(initial=0))
