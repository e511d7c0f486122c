"""Runs a named method. Only its own step rule is imported."""

from __future__ import annotations

from importlib import import_module

import numpy as np

from nlsq_cli.legacy_settings import Bmdx85Settings, MurtySettings
from nlsq_cli.model.base import DifferencedModel, Model
from nlsq_cli.problem import Problem
from nlsq_cli.results import Iteration, Stop
from nlsq_cli.solution import Run
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.methods.loop import iterate
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective
from nlsq_cli.util.arrays import Array

# Each method's module and class. They are named, not imported, so that a run loads only its own.
_RULES = {
    "gauss-newton": ("legacy.gauss_newton", "GaussNewton"),
    "simplex": ("legacy.simplex", "ProportionalSimplex"),
    "marquardt": ("gradient.marquardt", "Marquardt"),
    "trust-region": ("gradient.trust_region", "TrustRegion"),
    "newton": ("gradient.newton", "Newton"),
    "bfgs": ("gradient.bfgs", "Bfgs"),
    "steepest": ("gradient.steepest", "Steepest"),
    "secant": ("gradient.secant", "Secant"),
    "evolution": ("population.evolution", "Evolution"),
    "swarm": ("population.swarm", "Swarm"),
    "genetic": ("population.genetic", "Genetic"),
    "ant-colony": ("population.ant_colony", "AntColony"),
}
_LEGACY_RULES = {
    "gauss-newton": ("legacy.gauss_newton", "Bmdx85GaussNewton"),
    "simplex": ("legacy.simplex", "MurtySimplex"),
}


def run_method(problem: Problem, start: Array) -> Run:
    """Any method but `auto` and `grid`. For a population method `start` may hold NaN."""
    moving = problem.lower < problem.upper
    if not moving.any():
        return _nothing_to_fit(problem)
    module, name = (_LEGACY_RULES if problem.is_legacy_run else _RULES)[problem.method.name]
    rule = getattr(import_module(f"{__package__}.{module}"), name)
    with np.errstate(all="ignore"):
        return iterate(rule(_objective(problem, model_to_use(problem, moving)), start[moving]))


def _objective(problem: Problem, model: Model) -> MethodObjective:
    settings = problem.legacy
    if problem.is_legacy_run and isinstance(settings, Bmdx85Settings) and settings.side_effects:
        from nlsq_cli.solve.methods.legacy.changing_data import ChangingObjective

        return ChangingObjective(problem, model, settings.side_effects)
    own = settings.own_objective if isinstance(settings, MurtySettings) else None
    if problem.is_legacy_run and own and own.may_depart:
        from nlsq_cli.solve.methods.legacy.penalised import PenalisedObjective

        return PenalisedObjective(problem, model, own)
    return MethodObjective(problem, model)


def model_to_use(problem: Problem, moving: Array) -> Model:
    """The model over the parameters that move, with the derivatives that were asked for."""
    model, controls, settings = problem.model, problem.method.controls, problem.legacy
    derivatives, absolute, relative = controls.get("derivatives"), 0.0, 0.0
    if problem.is_legacy_run and isinstance(settings, Bmdx85Settings) and not derivatives:
        if settings.difference_step:
            derivatives, absolute = "central", settings.difference_step
        else:
            model = settings.coded_partials or model
    if not moving.all():
        from nlsq_cli.model.held_model import HeldModel

        model = HeldModel(model, problem.lower, moving)
    if derivatives in (None, "exact"):
        return model
    central = derivatives == "central"
    if isinstance(digits := controls.get("n_digit"), int):
        relative = 10 ** (-digits / (3 if central else 2))
    return DifferencedModel(model, central=central, relative=relative, absolute=absolute)


def _nothing_to_fit(problem: Problem) -> Run:
    theta = problem.lower
    entry = Iteration(float(Objective.of(problem).sse(theta[None])[0]), tuple(theta.tolist()))
    return Run(theta, Stop.NOT_FITTED, "Every parameter is fixed.", (entry,))
