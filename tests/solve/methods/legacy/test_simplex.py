import math

import numpy as np
import pytest

from nlsq_cli.results import Stop
from tests.solve.methods.problems import MURTY, PINE, RECOVERY, Case, murty, sqrt

SAMPLE = [[2, 1, 2], *(np.eye(3) * 3 + 1) / (3 * math.sqrt(2))]
PRINTED_VERTICES = [
    [1.8949365, 1.0853094, 1.9338039],
    [1.8913964, 1.0860682, 1.9336560],
    [1.8926749, 1.0864817, 1.9325636],
    [1.9026862, 1.0792093, 1.9360375],
]


def counts(simplex):
    attempts = simplex.reflections, simplex.expansions, simplex.contractions
    return (*attempts, simplex.failed_expansions, simplex.failed_contractions)


def test_the_sample_of_1983():
    run = MURTY.run("simplex epsilon=1e-8 iterations=500", legacy=murty(SAMPLE))
    assert counts(run.simplex) == (51, 6, 32, 1, 0)
    assert run.simplex.vertices == pytest.approx(np.array(PRINTED_VERTICES), abs=6e-8)
    assert run.simplex.initial_z[0] == pytest.approx(0.54718024e-4)
    assert (run.stop, run.message) == (Stop.SPREAD, "The standard deviation of Z is under 1e-08.")
    # The first vertex is reported, though another is better.
    assert (run.theta == run.simplex.vertices[0]).all()
    assert run.simplex.z.argmin() == 1


def test_a_run_cut_short_goes_on_to_the_same_end():
    short = MURTY.run("simplex epsilon=1e-8 iterations=20", legacy=murty(SAMPLE))
    assert short.stop is Stop.ITERATIONS
    assert "control card 3, columns 11-15" in short.remedy
    rest = MURTY.run("simplex epsilon=1e-8", legacy=murty(short.simplex.vertices))
    assert rest.simplex.reflections == 31
    assert rest.simplex.vertices == pytest.approx(np.array(PRINTED_VERTICES), abs=6e-8)


@pytest.mark.parametrize(
    ("first", "interval", "expected"),
    [(5, 20, [5, 25, 45]), (7, 0, [7]), (0, 25, [25, 50]), (0, 0, []), (500, 50, [])],
)
def test_intermediate_results_are_kept_where_asked_for(first, interval, expected):
    run = MURTY.run("simplex epsilon=1e-8", legacy=murty(SAMPLE, first, interval))
    assert [iteration for iteration, _ in run.snapshots] == expected
    for iteration, simplex in run.snapshots:
        cut = MURTY.run(f"simplex iterations={iteration}", legacy=murty(SAMPLE)).simplex
        assert (simplex.vertices == cut.vertices).all()
        assert counts(simplex) == counts(cut)


def test_a_simplex_that_hardly_moves_stops():
    steep = RECOVERY.changed(y=RECOVERY.y * 1e4)
    vertices = [[6e5, -0.03], [6e5 + 1e-5, -0.03], [6e5, -0.03001]]
    run = steep.run("simplex epsilon=1e-4", legacy=murty(vertices))
    assert (run.stop, run.simplex.reflections) == (Stop.STEP, 1)


def test_a_failed_contraction_halves_the_simplex():
    # Z is 0 at -1 and 1, with a hill between them.
    case = Case(lambda b, x: b * b * x, [1], [1], x=[1])
    run = case.run("simplex iterations=1", legacy=murty([[1], [-1.1]]))
    assert counts(run.simplex) == (1, 0, 1, 0, 1)
    assert run.simplex.vertices.ravel() == pytest.approx([1, -0.05])


def test_undefined_vertices_are_replaced():
    x = np.arange(1.0, 6)
    case = Case(lambda a, b, x: sqrt(a) + sqrt(b) * x, [1, 1], 2 + x, x=x)
    run = case.run("simplex epsilon=1e-14", legacy=murty([[-1, 1], [3, 2], [1, -1]]))
    assert np.isinf(run.simplex.initial_z).tolist() == [True, False, True]
    assert run.theta == pytest.approx([4, 1], rel=1e-4)
    assert case.run("simplex", legacy=murty([[-1, 1], [-3, 2], [1, -1]])).stop is Stop.UNDEFINED


def test_outside_murtys_decks_it_is_built_about_the_start_and_reports_its_best_vertex():
    first = RECOVERY.run("simplex iterations=0").simplex.vertices
    assert first == pytest.approx(np.array([[60, -0.03], [66, -0.03], [60, -0.027]]))
    run = RECOVERY.run("simplex iterations=9")
    assert (run.theta == run.simplex.vertices[run.simplex.z.argmin()]).all()


@pytest.mark.parametrize("margin", [1e-1, 1e-2, 1e-3])
def test_it_does_not_collapse_onto_bounds_near_the_minimum(margin):
    minimum = PINE.scipy_minimum()
    near = minimum + margin * np.abs(minimum) * [-1, 1, 1]
    case = PINE.changed(lower=[near[0], -np.inf, 0], upper=[np.inf, near[1], near[2]])
    assert case.run("simplex").theta == pytest.approx(minimum, rel=1e-5)
