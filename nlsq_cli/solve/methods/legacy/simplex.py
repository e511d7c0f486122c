"""Nelder and Mead's simplex, with the rules of Murty's program (PRL TN-83-35, 1983).

Z is the SSE at a vertex. The worst vertex is reflected through the centroid of the others; a good
reflection is expanded, a bad one contracted, and if that fails too the whole simplex shrinks.
A vertex that would cross a bound is put on it.
"""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from nlsq_cli.legacy_settings import MurtySettings
from nlsq_cli.results import Simplex, Stop
from nlsq_cli.solution import Run
from nlsq_cli.solve.core.primitives import ROUNDING
from nlsq_cli.solve.methods.loop import EXACT_FIT, StepRule, StopReason
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective, Point
from nlsq_cli.util.arrays import Array

ITERATIONS_PER_PARAMETER = 1000
EDGE = 0.1  # of a simplex built about a point, as a share of each parameter
POLL_STEPS = EDGE * 0.25 ** np.arange(12)  # down to about the square root of the precision
COUNTS = ("reflections", "expansions", "contractions", "failed_expansions", "failed_contractions")


class NelderMead(StepRule):
    """The moves. How the simplex is built, when it stops and what it reports are left open."""

    vertices: Array
    z: Array
    initial_z: Array

    def __init__(self, objective: MethodObjective, start: Array) -> None:
        super().__init__(objective, start)
        if self.controls["iterations"] is None:
            self.limit = ITERATIONS_PER_PARAMETER * len(start)
        self.epsilon: float = self.controls["epsilon"]
        self.counts = dict.fromkeys(COUNTS, 0)
        self.moves = np.full(len(start), np.inf)  # along each axis, in the last iteration

    @abstractmethod
    def reported_vertex(self) -> int: ...

    def advance(self) -> StopReason | None:
        before = self.vertices.copy()
        self._replace_worst()
        self.moves = np.abs(self.vertices - before).max(axis=0)
        self.point = self.vertex(self.reported_vertex())
        return None

    def vertex(self, index: int) -> Point:
        return Point(self.vertices[index].copy(), float(self.z[index]))

    def spread(self) -> float:
        """The sample standard deviation of Z; NaN if any Z is infinite."""
        deviations = self.z - self.z.sum() / len(self.z)
        return math.hypot(*deviations.tolist()) / math.sqrt(len(self.z) - 1)

    def state(self) -> Simplex:
        vertices = self.objective.with_fixed(self.vertices.copy())
        return Simplex(self.initial_z, self.z.copy(), vertices, **self.counts)

    def completed(self, run: Run) -> Run:
        return run._replace(simplex=self.state())

    def _replace_worst(self) -> None:
        worst, best = int(self.z.argmax()), int(self.z.argmin())
        others = np.arange(len(self.z)) != worst
        centroid = self.vertices[others].sum(axis=0) / (len(self.z) - 1)
        self.counts["reflections"] += 1
        reflected = self._between(centroid, self.vertices[worst], -self.controls["reflection"])
        if reflected.sse < self.z[best]:
            self.counts["expansions"] += 1
            expanded = self._between(centroid, reflected.theta, self.controls["expansion"])
            failed = expanded.sse > float(self.z[best])
            self.counts["failed_expansions"] += failed
            self.vertices[worst], self.z[worst] = reflected if failed else expanded
        elif self.is_poor(reflected.sse, sorted(self.z.tolist())[-2]):
            if reflected.sse < self.z[worst]:
                self.vertices[worst], self.z[worst] = reflected
            self._contract(worst, best, centroid)
        else:
            self.vertices[worst], self.z[worst] = reflected

    def is_poor(self, reflected: float, second_worst: float) -> bool:
        # To accept a tie would be to reflect the same vertex back and forth for ever.
        return reflected >= second_worst

    def _contract(self, worst: int, best: int, centroid: Array) -> None:
        self.counts["contractions"] += 1
        contracted = self._between(centroid, self.vertices[worst], self.controls["contraction"])
        if contracted.sse < self.z[worst]:
            self.vertices[worst], self.z[worst] = contracted
        else:
            self.counts["failed_contractions"] += 1
            self.vertices = (self.vertices + self.vertices[best]) / 2
            self.z = self.objective.at_vertices(self.vertices)

    def _between(self, centroid: Array, vertex: Array, share: float) -> Point:
        wanted = share * vertex + (1 - share) * centroid
        point = self.objective.at(wanted)
        if self.objective.is_bounded and (point.theta != wanted).any():
            # A bound can put it on another vertex; rounding must not decide which is better.
            same = np.isclose(self.vertices, point.theta, rtol=ROUNDING, atol=0).all(axis=1)
            if same.any():
                return self.vertex(int(same.argmax()))
        return point


class ProportionalSimplex(NelderMead):
    """The method outside Murty's decks: in proportion to the parameters and to the SSE.

    A simplex can degenerate, above all against a bound, and then come to rest short of a minimum.
    So at rest it polls along each axis, and is built afresh about any lower point.
    """

    def __init__(self, objective: MethodObjective, start: Array) -> None:
        super().__init__(objective, start)
        self.start_sizes = objective.sizes(self.point)
        self._build(self.point)
        self.initial_z = self.z.copy()

    def reported_vertex(self) -> int:
        return int(self.z.argmin())

    def reason_to_stop(self) -> StopReason | None:
        best = self.vertex(self.reported_vertex())
        if math.sqrt(best.sse) <= self.objective.rounding:
            self.point = best
            return EXACT_FIT
        slack = max(self.epsilon * best.sse, 2 * self.objective.rounding * math.sqrt(best.sse))
        if self.spread() < slack:
            stop, message = Stop.SPREAD, "The SSE varies over the simplex by less than"
        elif (self.moves <= self.epsilon * np.abs(best.theta)).all():
            stop, message = Stop.STEP, "No coordinate of the simplex moved by as much as"
        else:
            return None
        lowest = self._poll(best)
        if lowest.sse < best.sse - slack:
            self._build(lowest)
            return None
        self.point = self._onto_near_bounds(best, slack)
        index = self.reported_vertex()
        self.vertices[index], self.z[index] = self.point
        remedy = "Lower epsilon= on the METHOD card, or try other starting values or METHOD auto."
        return StopReason(stop, f"{message} {self.epsilon:g} of itself.", remedy)

    def _sizes(self, theta: Array) -> Array:
        return np.maximum(np.abs(theta), self.start_sizes)

    def _build(self, first: Point) -> None:
        others, z = self.objective.neighbours(first.theta, EDGE * self._sizes(first.theta))
        self.vertices, self.z = np.vstack([first.theta, others]), np.append(first.sse, z)
        self.moves = np.full(len(first.theta), np.inf)

    def _poll(self, point: Point) -> Point:
        steps = np.concatenate([POLL_STEPS, -POLL_STEPS])[:, None, None] * np.diag(
            self._sizes(point.theta)
        )
        polled = self.objective.clipped(point.theta + steps.reshape(-1, len(point.theta)))
        sse = self.objective.batched.sse(polled)
        return Point(polled[sse.argmin()], float(sse.min()))

    def _onto_near_bounds(self, point: Point, slack: float) -> Point:
        """Contraction nears a bound without reaching it."""
        reach = np.ptp(self.vertices, axis=0) + POLL_STEPS[-1] * self._sizes(point.theta)
        for bounds in (self.objective.lower, self.objective.upper):
            for j in np.flatnonzero(np.abs(point.theta - bounds) <= reach):
                trial = self.objective.at(
                    np.where(np.arange(len(bounds)) == j, bounds, point.theta)
                )
                if trial.sse <= point.sse + slack:
                    point = trial
        return point


class MurtySimplex(NelderMead):
    """The method in a Murty deck: its own simplex, an absolute epsilon, the first vertex."""

    def __init__(self, objective: MethodObjective, start: Array) -> None:
        super().__init__(objective, start)
        assert isinstance(objective.problem.legacy, MurtySettings)
        self.settings = objective.problem.legacy
        self.vertices = objective.clipped(self.settings.vertices[:, objective.moving])
        self.z = objective.at_vertices(self.vertices)
        self.initial_z = self.z.copy()
        self.point = self.vertex(0)
        self.snapshots: list[tuple[int, Simplex]] = []
        self.next_print = self.settings.print_from or self.settings.print_interval

    def reported_vertex(self) -> int:
        return 0

    def is_poor(self, reflected: float, second_worst: float) -> bool:
        return reflected > second_worst or math.isinf(reflected)

    def reason_to_stop(self) -> StopReason | None:
        if all(map(math.isinf, self.z.tolist())):
            remedy = "Give other vertices (control card 3, columns 1-10)."
            return StopReason(Stop.UNDEFINED, "The model is undefined at every vertex.", remedy)
        if self.spread() < self.epsilon:
            stop, message = Stop.SPREAD, "The standard deviation of Z is under"
        elif all(move < self.epsilon for move in self.moves.tolist()):
            stop, message = Stop.STEP, "No coordinate of the simplex moved by as much as"
        else:
            return None
        remedy = (
            "Lower epsilon (control card 3, columns 21-34), or start from a better first vertex."
        )
        return StopReason(stop, f"{message} {self.epsilon:g}.", remedy)

    def advance(self) -> StopReason | None:
        super().advance()
        if self.counts["reflections"] == self.next_print:
            self.snapshots.append((self.next_print, self.state()))
            self.next_print += self.settings.print_interval
        return None

    def out_of_iterations(self) -> StopReason:
        remedy = (
            "Raise the number of iterations (control card 3, columns 11-15), or punch the "
            "vertices (columns 16-20) and run on from them."
        )
        return super().out_of_iterations()._replace(remedy=remedy)

    def completed(self, run: Run) -> Run:
        return super().completed(run)._replace(snapshots=tuple(self.snapshots))
