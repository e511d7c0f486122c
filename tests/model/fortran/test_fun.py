import cmath
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nlsq_cli.model.fortran.fun import fun_formula
from nlsq_cli.model.fortran.parse.statements import cut_off_warnings
from nlsq_cli.model.graph.graph_model import GraphModel
from tests.model.fortran.routines import (
    COLUMNS,
    HEAD,
    THETA,
    cards_of,
    complex_step,
    fun,
    interpreted_model,
    jacobian,
    punched,
    routine,
)

X1, X2, X3 = COLUMNS.values()
BOTH_WAYS = pytest.mark.parametrize(
    "build", [lambda source: routine(source).model, interpreted_model]
)


def guarded(p, x):
    if x <= 0:
        return p[3]
    if x < p[2].real:
        return p[3] + p[0] * cmath.sqrt(p[2] - x) * cmath.log(x)
    return p[0] * (x - p[2] + 1) ** p[1] - abs(p[3].real) / p[3].real * p[3]


GUARDED = fun("""
    F=P(4)
    IF (X(2).LE.0.) RETURN
    IF (X(2)-P(3)) 1,2,2
    1 F=F+P(1)*SQRT(P(3)-X(2))*ALOG(X(2))
    RETURN
    2 F=P(1)*(X(2)-P(3)+1.)**P(2)-ABS(P(4))""")


def test_the_branch_not_taken_spoils_no_derivative():
    assert_allclose(jacobian(routine(GUARDED).model), complex_step(guarded), rtol=1e-14)


def test_coded_partials_are_used_as_coded():
    fun_call, model, coded, _ = routine(fun("F = P(1)*X(2)\nD(1)=7.\nD(2)=X(3)"))
    assert fun_formula(fun_call) == "F = P(1)*X(2)"
    assert_array_equal(jacobian(model)[0], X2)
    assert_array_equal(jacobian(coded), [7 + 0 * X2, X3, 0 * X2, 0 * X2])


def test_a_partial_that_is_set_on_the_first_call_only_is_kept():
    coded = routine(fun("DATA K/0/\nIF (K.EQ.0) D(1)=7.\nK=1\nF=P(1)*X(2)")).coded_partials
    assert isinstance(coded, GraphModel)
    assert_array_equal(jacobian(coded)[0], 7)


def test_a_partial_that_a_call_does_not_set_is_that_of_the_call_before():
    _, model, coded, _ = routine(fun("F=P(1)*X(2)\nIF (X(3).EQ.3.) D(2)=X(2)"))
    assert isinstance(model, GraphModel)
    assert_array_equal(jacobian(coded)[1], np.maximum.accumulate(X2 * (X3 == 3)))


def test_partials_set_in_a_subprogram_count_and_unset_ones_do_not():
    loop = "F=X(2)\n1 F=F/2\nIF (F.GT.P(2)) GO TO 1\nCALL S(D)"
    assert routine(fun(loop, "SUBROUTINE S(G)\nDIMENSION G(1)\nG(2)=1.\nEND")).coded_partials
    assert routine(fun(loop, "SUBROUTINE S(G)\nEND")).coded_partials is None
    assert routine(GUARDED).coded_partials is None
    assert fun_formula(routine(GUARDED).fun_call) == "SUBROUTINE FUN"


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


def test_a_variable_that_is_not_set_is_zero_with_a_warning():
    models = routine(fun("DIMENSION W(2,2)\nF=P(1)+RATE+W(1,2)"))
    model, warnings = models.model, models.warnings
    assert_array_equal(model.at(THETA, COLUMNS), 2.5)
    assert [warning.message for warning in warnings] == [
        "RATE is used on line 4 before it is set, and is taken as 0",
        "W(1,2) is used on line 4 before it is set, and is taken as 0",
    ]


@pytest.mark.parametrize(("limit", "warned"), [(5, True), (50, False)])
def test_the_warning_comes_only_if_some_case_reads_the_variable(limit, warned):
    models = routine(fun(f"F=P(1)\nIF (X(2).GT.{limit}.) F=F+RATE"))
    model, warnings = models.model, models.warnings
    assert_array_equal(model.at(THETA, COLUMNS), 2.5)
    assert any("RATE" in notice.message for notice in (*warnings, *model.notices())) == warned


def test_cdc_and_ibm_habits_and_a_main_program():
    main = "PROGRAM MAIN(INPUT,OUTPUT,TAPE5=INPUT)\nREAD 5,A\nCALL NLIN\nEND"
    body = "A=ARSIN(.5) $ B=COTAN(P(2))\n9 FORMAT(*IT'S $*)\nF=A+B+G(1.) $ RETURN"
    source = punched(main) + fun(body, "REAL FUNCTION G*8(T)\nG=DARCOS(T)\nEND")
    assert_allclose(routine(source).model.at(THETA, COLUMNS), math.pi / 6 + 1 / math.tan(0.7))


@pytest.mark.parametrize("letters", ["K-$", "K-Z, $"])
def test_ibms_dollar_may_stand_among_the_letters_of_implicit(letters):
    source = fun(f"IMPLICIT REAL*8 ({letters})\nK=P(1)\nF=K")
    assert_array_equal(routine(source).model.at(THETA, COLUMNS), 2.5)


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
    assert [warning.code for warning in cut_off_warnings(cards_of(source))] == ["past_column_72"]


EMPTY_RANGE = fun("F=P(1)\nN=X(3)-1\nDO 1 I=1,N\n1 F=F+1./I")


@pytest.mark.parametrize(
    ("loops", "first", "codes"), [("", 0, ["empty_loop"]), ("zero", 0, []), ("once", 1, [])]
)
def test_an_empty_range_follows_the_rule(loops, first, codes):
    for model in (routine(EMPTY_RANGE, loops).model, interpreted_model(EMPTY_RANGE, loops)):
        assert_allclose(
            model.at(THETA, COLUMNS), 2.5 + np.choose(X3.astype(int) - 1, [first, 1, 1.5])
        )
        assert [notice.code for notice in model.notices()] == codes


@pytest.mark.parametrize(
    ("body", "warned"),
    [
        ("DO 1 I=2,1\n1 F=0.", True),
        ("IF (X(2).LT.99.) RETURN\nDO 1 I=2,1\n1 F=0.", False),
        ("DO I=2,1\nF=0.\nEND DO", False),
    ],
)
def test_an_empty_range_draws_a_warning_only_if_fortran_iv_would_have_run_it(body, warned):
    models = routine(fun(f"F=P(1)\n{body}"))
    assert_array_equal(models.model.at(THETA, COLUMNS), 2.5)
    assert len((*models.warnings, *models.model.notices())) == warned


@BOTH_WAYS
@pytest.mark.parametrize(
    ("call", "heading", "leave"),
    [
        ("CALL S(X(1),&1)", "S(T,*)", "RETURN 1"),
        ("CALL S(X(1),$1)", "S(T,$)", "RETURN 1"),
        ("CALL S(X(1)),RETURNS(2,1)", "S(T),RETURNS(M,N)", "RETURN N"),
        ("CALL E(X(1),*1)", "S(T,*)\nSTOP\nENTRY E(T,*)", "RETURN 1"),
    ],
)
def test_each_makers_alternate_return(build, call, heading, leave):
    helper = f"SUBROUTINE {heading}\nIF (T.LT.0.) {leave}\nEND"
    model = build(fun(f"F=1.\n{call}\n2 F=2.\n1 RETURN", helper))
    assert_array_equal(model.at(THETA, COLUMNS), np.where(X1 < 0, 1, 2))


def test_an_entry_without_a_list_has_the_headings_arguments():
    helper = "FUNCTION G(T)\nG=SIN(T)\nRETURN\nENTRY H\nG=COS(T)\nEND"
    assert_allclose(
        routine(fun("F=G(X(1))*H(X(2))", helper)).model.at(THETA, COLUMNS), np.sin(X1) * np.cos(X2)
    )


BITS = """
    DOUBLE PRECISION FUNCTION D1MACH(I)
    INTEGER SMALL(2)
    DOUBLE PRECISION DMACH(5)
    EQUIVALENCE (DMACH(1),SMALL(1))
    DATA SMALL(1),SMALL(2)/Z00100000,Z00000000/
    D1MACH=DMACH(I)
    END"""


@pytest.mark.parametrize("own", ["", BITS])
def test_machine_constants_are_those_of_doubles(own):
    double = np.finfo(float)
    for constant, value in {
        "D1MACH(1)": double.tiny,
        "R1MACH(2)": double.max,
        "D1MACH(3)": double.epsneg,
        "D1MACH(4)": double.eps,
        "2.D0**(1-I1MACH(14))": double.eps,
        "2.D0**(I1MACH(15)-1)": double.tiny,
        "HUGE(1.)": double.max,
    }.items():
        assert routine(fun(f"F={constant}", own)).model.at(THETA, COLUMNS)[0] == value


@BOTH_WAYS
def test_a_library_error_handler_stops_at_errors_and_not_at_warnings(build):
    model = build(fun("F=1.\nL=X(3)-1\nCALL XERMSG('A','B','C',1,L)\nCALL XERROR(1HM,1,1,0)"))
    assert_array_equal(np.isnan(model.at(THETA, COLUMNS)), X3 > 1)
    assert "XERMSG" in model.why_undefined(THETA, {"X3": 2.0})[0]


@BOTH_WAYS
@pytest.mark.parametrize("action", ["PAUSE", "CALL ABSENT(F)", "F=G(1.)"])
def test_what_cannot_be_run_rejects_a_trial_point_with_a_warning(build, action):
    model = build(fun(f"F=P(1)*X(2)\nIF (P(1).LT.0.) {action}", "FUNCTION G(T)\nG=1.O\nEND"))
    assert np.isfinite(model.at(THETA, COLUMNS)).all()
    assert not model.notices()
    assert np.isnan(model.at(-THETA, COLUMNS)).all()
    assert [notice.code for notice in model.notices()] == ["routine_failed"]
