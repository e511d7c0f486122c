import cmath
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nlsq_cli.model.fortran.parse.fixed_form import begins_unit, ends_unit, is_comment
from nlsq_cli.model.fortran.run.interpreted_model import CaseModel
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.solve.core import objective
from nlsq_cli.util.source import Line
from tests.model.fortran.routines import COLUMNS, HEAD, THETA, case_model, fun, punched, routine

X1, X2, X3 = COLUMNS.values()
BOTH_WAYS = pytest.mark.parametrize("build", [lambda source: routine(source).model, case_model])


def jacobian(model, theta=THETA):
    return model.jacobian(theta[None], model.prepare(COLUMNS))[1][0]


def complex_step(function):
    steps = THETA + 1e-30j * np.eye(4)
    return np.array([[function(p, x).imag * 1e30 for x in X2] for p in steps])


def guarded(p, x):
    if x <= 0:
        return p[3]
    if x < p[2].real:
        return p[3] + p[0] * cmath.sqrt(p[2] - x) * cmath.log(x)
    return p[0] * (x - p[2] + 1) ** p[1] - abs(p[3].real) / p[3].real * p[3]


def series(p, x):
    return p[0] * cmath.exp(p[1] * x) + p[2]


GUARDED = fun("""
    F=P(4)
    IF (X(2).LE.0.) RETURN
    IF (X(2)-P(3)) 1,2,2
    1 F=F+P(1)*SQRT(P(3)-X(2))*ALOG(X(2))
    RETURN
    2 F=P(1)*(X(2)-P(3)+1.)**P(2)-ABS(P(4))""")
SERIES = fun("""
    S=0.
    T=1.
    N=0
    1 S=S+T
    N=N+1
    T=T*P(2)*X(2)/N
    IF (ABS(T).GT.1.E-17) GO TO 1
    F=P(1)*S+P(3)
    D(1)=S
    D(2)=P(1)*S*X(2)
    D(3)=1.""")


def test_the_branch_not_taken_spoils_no_derivative():
    assert_allclose(jacobian(routine(GUARDED).model), complex_step(guarded), rtol=1e-14)


def test_differences_and_coded_partials_of_an_untraced_routine():
    model, coded, _, _ = routine(SERIES)
    assert isinstance(model, CaseModel)
    assert_allclose(jacobian(model), complex_step(series), rtol=1e-7)
    assert_allclose(jacobian(coded), complex_step(series), rtol=1e-13)


def test_differences_turn_one_sided_at_the_edge_of_the_domain():
    model = case_model(fun("IF (P(1).GT.2.5) STOP\nF=P(1)*X(2)"))
    assert_allclose(jacobian(model)[0], X2, rtol=1e-9)


def test_coded_partials_are_used_as_coded():
    model, coded, formula, _ = routine(fun("F = P(1)*X(2)\nD(1)=7.\nIF (X(1).GT.0.) D(2)=X(3)"))
    assert formula == "F = P(1)*X(2)"
    assert_array_equal(jacobian(model)[0], X2)
    assert_array_equal(jacobian(coded), [7 + 0 * X2, X3 * (X1 > 0), 0 * X2, 0 * X2])


def test_partials_set_in_a_subprogram_count_and_unset_ones_do_not():
    loop = "F=X(2)\n1 F=F/2\nIF (F.GT.P(2)) GO TO 1\nCALL S(D)"
    assert routine(fun(loop, "SUBROUTINE S(G)\nDIMENSION G(1)\nG(2)=1.\nEND")).coded_partials
    assert routine(fun(loop, "SUBROUTINE S(G)\nEND")).coded_partials is None
    assert routine(GUARDED).coded_partials is None
    assert routine(GUARDED).formula == "SUBROUTINE FUN"


@pytest.mark.parametrize("source", [SERIES, fun("DATA S/0./\nS=S+X(2)\nF=P(1)*S**P(2)")])
def test_a_batch_gives_what_its_problems_give_alone(source):
    model = routine(source).model
    thetas = THETA * np.linspace(0.5, 1.5, 3)[:, None]
    own = {name: column * np.arange(1, 4)[:, None] / 3 for name, column in COLUMNS.items()}
    values, slopes = model.jacobian(thetas, model.prepare(own))
    for row, theta in enumerate(thetas):
        alone = model.jacobian(theta[None], model.prepare({n: c[row] for n, c in own.items()}))
        assert_allclose(values[row], alone[0][0], rtol=1e-14)
        assert_allclose(slopes[row], alone[1][0], rtol=1e-8)


def test_long_data_run_in_several_sets_of_lanes():
    x = np.linspace(0, 3, 20_000)
    values = routine(SERIES).model.at(THETA, dict.fromkeys(COLUMNS, x))
    assert_allclose(values, 2.5 * np.exp(0.7 * x) + 1.3, rtol=1e-14)


def test_state_runs_on_through_the_blocks_of_long_data(monkeypatch):
    monkeypatch.setattr(objective, "BLOCK", 5)
    model = routine(fun("DATA S/0./\nS=S+X(2)\nF=P(1)*S")).model
    residuals, slopes = objective.Objective(model, COLUMNS, 0 * X2).jacobian(np.array([THETA] * 2))
    assert_allclose(-residuals, [2.5 * X2.cumsum()] * 2)
    assert_allclose(slopes[:, 0], [X2.cumsum()] * 2)


@BOTH_WAYS
@pytest.mark.parametrize("ending", ["STOP", "STOP 7", "STOP 'NO'", "CALL EXIT", "CALL HALT"])
def test_stop_leaves_those_cases_undefined(build, ending):
    model = build(fun(f"F=P(1)\nIF (X(1).LT.0.) {ending}", "SUBROUTINE HALT\nSTOP\nEND"))
    assert_array_equal(model.at(THETA, COLUMNS), np.where(X1 < 0, np.nan, 2.5))
    reason, place = model.why_undefined(THETA, {"X1": -1.0, "X2": 0.0, "X3": 0.0})
    assert "STOP" in reason
    assert place.line == (7 if "HALT" in ending else 4)


@BOTH_WAYS
def test_an_undefined_operation_names_its_card(build):
    model = build(HEAD + "      A=P(1)\n     1 + ALOG(X(1))\n      F=2*A\n      END")
    assert_array_equal(np.isnan(model.at(THETA, COLUMNS)), X1 < 0)
    reason, place = model.why_undefined(THETA, {"X1": -2.0, "X2": 0.0, "X3": 0.0})
    assert (reason, place.line, place.column) == ("log(-2)", 4, 10)


@BOTH_WAYS
def test_overflow_and_division_by_zero_give_what_the_hardware_gives(build):
    model = build(fun("F=P(1)/(1.+EXP(1000.*X(2)+800.))+ATAN(1./(X(3)-X(3)))"))
    assert_allclose(model.at(THETA, {n: c[:2] for n, c in COLUMNS.items()}), math.pi / 2)


def test_a_subscript_that_the_data_put_out_of_range_is_named():
    model = routine(fun("K=X(3)+2\nF=P(K)")).model
    assert isinstance(model, GraphModel)
    assert_array_equal(np.isnan(model.at(THETA, COLUMNS)), X3 == 3)
    reason, place = model.why_undefined(THETA, {"X3": 3.0})
    assert (reason, place.line) == ("P(5) is out of range: P runs from P(1) to P(4)", 4)


@pytest.mark.parametrize("state", ["", "DATA N/0/\nN=N+1\n"])
def test_a_loop_that_does_not_end_at_a_later_point_only_rejects_that_point(state):
    model = routine(fun(f"{state}F=X(2)+1.\n1 F=F*P(2)\nIF (F.GT.1.) GO TO 1")).model
    assert np.isfinite(model.at(THETA, COLUMNS)).all()
    values = model.values(np.array([THETA, np.ones(4)]), model.prepare(COLUMNS))
    assert np.isfinite(values[0]).all()
    assert np.isnan(values[1]).all()
    assert [notice.code for notice in model.notices()] == ["routine_failed"]


def test_a_variable_that_is_not_set_is_zero_with_a_warning():
    model, _, _, warnings = routine(fun("DIMENSION W(2,2)\nF=P(1)+RATE+W(1,2)"))
    assert_array_equal(model.at(THETA, COLUMNS), 2.5)
    assert [warning.message for warning in warnings] == [
        "RATE is used on line 4 before it is set, and is taken as 0",
        "W(1,2) is used on line 4 before it is set, and is taken as 0",
    ]


@pytest.mark.parametrize(("limit", "warned"), [(5, True), (50, False)])
def test_the_warning_comes_only_if_some_case_reads_the_variable(limit, warned):
    model, _, _, warnings = routine(fun(f"F=P(1)\nIF (X(2).GT.{limit}.) F=F+RATE"))
    assert_array_equal(model.at(THETA, COLUMNS), 2.5)
    assert any("RATE" in notice.message for notice in warnings + model.notices()) == warned


def test_cdc_and_ibm_habits_and_a_main_program():
    main = "PROGRAM MAIN(INPUT,OUTPUT,TAPE5=INPUT)\nREAD 5,A\nCALL NLIN\nEND"
    body = "A=ARSIN(.5) $ B=COTAN(P(2))\n9 FORMAT(*IT'S $*)\nF=A+B+G(1.) $ RETURN"
    source = punched(main) + fun(body, "REAL FUNCTION G*8(T)\nG=DARCOS(T)\nEND")
    assert_allclose(routine(source).model.at(THETA, COLUMNS), math.pi / 6 + 1 / math.tan(0.7))


def test_a_pasted_minus_is_a_minus():
    assert_array_equal(routine(fun("F=−P(1)–1.")).model.at(THETA, COLUMNS), -3.5)


def test_multiple_assignment_goes_from_right_to_left():
    assert_array_equal(routine(fun("A=K=B=P(1)\nF=10*A+B")).model.at(THETA, COLUMNS), 22.5)


@BOTH_WAYS
def test_an_outer_loop_may_jump_to_a_shared_continue(build):
    body = "F=0.\nDO 1 I=1,3\nIF (I.EQ.X(3)) GO TO 1\nDO 1 J=1,2\nF=F+I*J\n1 CONTINUE"
    model = build(fun(body))
    assert_array_equal(model.at(THETA, COLUMNS), 3 * (6 - X3))
    assert not model.notices()


def test_a_formula_that_runs_past_column_72_draws_a_warning():
    source = HEAD + "      F=P(1)".ljust(72) + "+P(2)\n" + "      END".ljust(72) + "FUN-0040"
    assert [warning.code for warning in routine(source).warnings] == ["past_column_72"]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("C     END", is_comment),
        (" " * 72 + "00000010", is_comment),
        ("   ! remark", is_comment),
        ("     !END", None),
        ("      SUBROUTINE FUN(F,D,P,X)", begins_unit),
        ("\treal*8 function g(t)", begins_unit),
        ("      BLOCK DATA", begins_unit),
        ("      PROGRAM A(TAPE5=INPUT)", begins_unit),
        ("      FUNCTION = 1.", None),
        ("      PROGRAMS(1) = 1.", None),
        ("   99 E N D".ljust(72) + "FUN00090", ends_unit),
        ("      RETURN $ END", ends_unit),
        ("      end function g", ends_unit),
        ("      END IF", None),
        ("END", None),
    ],
)
def test_kinds_of_card(text, kind):
    line = Line("deck", 1, text)
    found = [test for test in (is_comment, begins_unit, ends_unit) if test(line)]
    assert found == ([kind] if kind else [])
