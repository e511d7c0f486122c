"""The loop that every named method runs on, and what it asks of a method's step rule."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from nlsq_cli.method_controls import controls_of
from nlsq_cli.results import Iteration, Stop
from nlsq_cli.solution import Run
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective, Point
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import counted

TRY_AUTO = "Try other starting values, or METHOD auto."


class StopReason(NamedTuple):
    stop: Stop
    message: str
    remedy: str = TRY_AUTO


EXACT_FIT = StopReason(Stop.SMALL_SSE, "The residuals are zero, to within rounding.")
NO_DERIVATIVES = StopReason(
    Stop.UNDEFINED,
    "The model has no finite derivatives at the last point.",
    "Try other starting values, or bounds that keep the model defined.",
)


class StepRule(ABC):
    """How one method gets from a point to the next."""

    def __init__(self, objective: MethodObjective, start: Array) -> None:
        self.objective = objective
        self.controls = controls_of(objective.problem.method)
        self.limit: int = self.controls["iterations"]
        self.point = self.first_point(start)

    def first_point(self, start: Array) -> Point:
        return self.objective.at(start)

    @abstractmethod
    def reason_to_stop(self) -> StopReason | None:
        """The method's own stopping rule, tried before each iteration."""

    @abstractmethod
    def advance(self) -> StopReason | None:
        """Move `point` on by one iteration, or say why that cannot be done."""

    def log_entry(self) -> Iteration:
        return Iteration(self.point.sse, self.objective.all_values(self.point.theta))

    def out_of_iterations(self) -> StopReason:
        return StopReason(
            Stop.ITERATIONS,
            f"The limit of {counted(self.limit, 'iteration')} was reached.",
            "Raise iterations= on the METHOD card, or try METHOD auto.",
        )

    def completed(self, run: Run) -> Run:
        """The run, with whatever else this method has to report."""
        return run


def iterate(rule: StepRule) -> Run:
    log = [rule.log_entry()]
    while not (reason := rule.reason_to_stop()):
        reason = rule.out_of_iterations() if len(log) > rule.limit else rule.advance()
        if reason:
            break
        log.append(rule.log_entry())
    theta = rule.objective.with_fixed(rule.point.theta)
    return rule.completed(Run(theta, reason.stop, reason.message, tuple(log), reason.remedy))
