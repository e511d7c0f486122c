import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares, root

import nlsq_cli
from tests.model.fortran.routines import fun
from tests.model.fortran.simplx.test_simplx import source as simplx

T = np.array([0.2, 0.6, 1.0, 1.5, 2.1, 2.8, 3.6, 4.5, 5.5, 7.0])
Y = np.array([17.1, 15.9, 11.6, 9.9, 6.4, 5.3, 3.0, 2.3, 1.1, 0.7])
DECAY = "F=P(1)*EXP(-P(2)*X(2))"
METHODS = pytest.mark.parametrize("method", [(), ("--method", "auto"), ("--method", "marquardt")])


def deck(body, start=(15, 0.4), weight=0, following="", epsilon=".1E-10"):
    """X(1) and X(3) are Y, X(2) is T, and X(4) is 0."""
    problm = f"PROBLMTEST     4   1{len(T):6}   2      {epsilon}{weight:19}  NO\n(4F8.0)\n"
    data = "".join(f"{y:8}{t:8}{y:8}\n" for t, y in zip(T, Y, strict=True))
    return f"{fun(body)}{problm}{data}PARAM {start[0]:6.1f}{start[1]:6.1f}\n{following}FINISH\n"


@pytest.fixture
def run(nlsq):
    return lambda text, *options: nlsq("run", "-", "--format", "json", *options, stdin=text)


@pytest.fixture
def fitted(run):
    def fit(text, *options, warnings=()):
        done = run(text, *options)
        found = json.loads(done.stdout)["fits"][-1]
        assert [warning["code"] for warning in found["warnings"]] == list(warnings)
        assert found["status"] == "converged"
        return [parameter["estimate"] for parameter in found["parameters"].values()], found

    return fit


def decay(p):
    return p[0] * np.exp(-p[1] * T)


def plain_fit(observed=Y):
    return least_squares(lambda p: observed - decay(p), [15, 0.4], xtol=1e-14, ftol=1e-14).x


@METHODS
@pytest.mark.parametrize(
    ("transform", "warnings"),
    [
        ("X(1)=ALOG(X(3))", []),
        ("IF (X(4).EQ.0.) X(1)=ALOG(X(1))\nX(4)=1.", []),
        ("DATA N/0/\nN=N+1\nIF (N.LE.10) X(1)=ALOG(X(1))", []),
        ("X(1)=ALOG(X(1))", ["fun_not_repeatable"]),
    ],
)
def test_the_response_is_taken_after_the_call(fitted, method, transform, warnings):
    estimates, _ = fitted(deck(f"{transform}\nF=P(1)*X(2)+P(2)"), *method, warnings=warnings)
    assert_allclose(estimates, np.polyfit(T, np.log(Y), 1), rtol=1e-6)


def test_a_change_on_the_first_call_alone_touches_one_case(fitted):
    estimates, _ = fitted(deck(f"DATA K/0/\nIF (K.EQ.0) X(1)=20.\nK=1\n{DECAY}"))
    assert_allclose(estimates, plain_fit(np.append(20, Y[1:])), rtol=1e-6)


def test_a_transformed_response_serves_other_cards(fitted):
    text = deck("X(1)=ALOG(X(3))\nF=P(1)*X(2)+P(2)")
    estimates, _ = fitted(text, "--where", "X2 < 5", "--weight", "X3", "--method", "auto")
    assert_allclose(estimates, np.polyfit(T[:8], np.log(Y[:8]), 1, w=np.sqrt(Y[:8])))


@METHODS
@pytest.mark.parametrize(
    "weighting",
    [
        "X(4)=1./F",
        "X(4)=1./X(3)\nX(3)=F",
        "W=1.\n1 W=W*(2.-F*W/99)\nIF (ABS(W*F-99).GT.1.E-11) GO TO 1\nX(4)=W",
    ],
)
def test_weights_from_the_fit_give_the_poisson_estimates(fitted, method, weighting):
    expected = root(lambda p: [(Y - decay(p)).sum(), (Y - decay(p)) @ T], [15, 0.4], tol=1e-13).x
    estimates, _ = fitted(deck(f"{DECAY}\n{weighting}", weight=4, epsilon=".00001"), *method)
    # BMDX85 halves the last steps, since they raise the SSE under the new weights.
    assert_allclose(estimates, expected, rtol=1e-6 if method else 1e-3)


def test_statistics_use_the_last_weights(fitted):
    estimates, fit = fitted(deck(f"{DECAY}\nX(4)=1./F", weight=4, epsilon=".00001"))
    assert_allclose(fit["sse"], ((Y - decay(estimates)) ** 2 / decay(estimates)).sum(), rtol=1e-6)


def test_weights_from_the_first_pass_stay_as_they_were_set(fitted):
    estimates, _ = fitted(deck(f"{DECAY}\nIF (X(4).EQ.0.) X(4)=1./F", weight=4))
    roots = decay([15, 0.4]) ** -0.5
    expected = least_squares(lambda p: (Y - decay(p)) * roots, [15, 0.4], ftol=1e-14).x
    assert_allclose(estimates, expected, rtol=1e-6)


@METHODS
def test_a_censored_response_follows_the_fit(fitted, method):
    estimates, _ = fitted(deck(f"{DECAY}\nIF (X(3).GT.17.) X(1)=AMAX1(F,17.)"), *method)
    assert decay(estimates)[0] > 17
    assert_allclose(estimates, plain_fit(np.append(decay(estimates)[0], Y[1:])), rtol=1e-4)


@METHODS
def test_a_parameter_is_reported_as_fun_leaves_it(fitted, method):
    estimates, _ = fitted(deck(f"P(2)=ABS(P(2))\n{DECAY}", start=(15, -0.4)), *method)
    assert_allclose(estimates, plain_fit(), rtol=1e-6)


def test_a_clamp_that_depends_on_the_cases_holds_for_all_of_them(run):
    text = deck("IF (P(2).GT.X(2)-.1) P(2)=X(2)-.1\nF=P(1)/(X(2)-P(2))", start=(15, 3))
    first = json.loads(run(text).stdout)["fits"][0]["iterations"][0]
    assert_allclose(first["parameters"], [15, 0.1])
    assert_allclose(first["sse"], ((Y - 15 / (T - 0.1)) ** 2).sum())


@pytest.mark.parametrize(
    ("body", "options", "words"),
    [
        (f"{DECAY}\nX(4)=1./F", ("--by", "X3"), "BY does not allow"),
        (f"{DECAY}\nX(4)=1./F", ("--interval", "profile"), "rules out INTERVAL profile"),
        (f"{DECAY}\nX(4)=1./F", ("--sigma", "X3"), "rules out"),
        (f"X(4)=1.\nP(2)=ABS(P(2))\n{DECAY}", ("--by", "X3"), "BY does not allow"),
        (f"X(4)=1.\nP(2)=ABS(P(2))\n{DECAY}", ("--fix", "P2=-1"), "FUN changes P(2)"),
        (f"{DECAY}\nX(4)=X(2)-1.", (), "sets the weight X(4) of this case to -0.8"),
    ],
)
def test_what_would_lose_the_meaning_is_refused(run, body, options, words):
    done = run(deck(body, weight=4), *options)
    assert (done.code, words in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("body", "warned"),
    [
        ("DATA K/0/\nIF (K.EQ.0) RATE=P(2)\nK=1\nF=P(1)*EXP(-RATE*X(2))", True),
        ("DATA N/0/\nN=N+1\nF=P(1)*EXP(-P(2)*N)", True),
        ("DATA N/0/\nN=MOD(N,10)+1\nF=P(1)*EXP(-P(2)*N)", False),
        (f"DATA N/0/\nN=N+1\nX(4)=X(4)+1.\n{DECAY}", False),
    ],
)
def test_a_routine_that_differs_from_pass_to_pass_draws_a_warning(run, body, warned):
    assert ("fun_not_repeatable" in run(deck(body)).stdout) == warned


@pytest.mark.parametrize(
    ("read", "cards"),
    [
        ("READ (5,9) N,(C(I),I=1,N)\n9 FORMAT(I1/(2F4.1))", "3\n  10  20\n  40\n"),
        ("READ 9,FMT\nREAD *,C\n9 FORMAT(18A4)", "A TITLE\n1,2,4\n"),
        ("READ *,C", "1.\n* a comment\n2 4\n"),
        ("READ (5,'(A4,3F2.0)') NAME,C", "DOSE 1 2 4\n"),
        ("READ 9,FMT\nREAD FMT,C(3),C(1),C(2)\n9 FORMAT(18A4)", "(3F1.0)\n412\n"),
    ],
)
def test_constants_are_read_once_after_the_first_param_card(fitted, read, cards):
    first_call = f"DIMENSION C(3),FMT(18)\nDATA K/0/\nIF (K.EQ.1) GO TO 1\nK=1\n{read}"
    body = f"{first_call}\n1 {DECAY}*(C(1)+C(2)*C(3))"
    estimates, _ = fitted(deck(body, following=f"{cards}PARAM     2.    .5\n"))
    assert_allclose(estimates, plain_fit() / [9, 1], rtol=1e-6)


@pytest.mark.parametrize(
    ("flag", "cards", "words"),
    [
        ("K=1", "", "cards run out"),
        ("K=1", "2.\n3.\n", "no READ takes this card"),
        ("K=1", "2.O\n", "is not a number"),
        ("K=0", "2.\n", "after the first call"),
    ],
)
def test_cards_that_do_not_match_the_read_are_refused(run, flag, cards, words):
    body = f"DATA K/0/\nIF (K.EQ.0) READ *,C\n{flag}\n{DECAY}*C"
    done = run(deck(body, following=cards))
    assert (done.code, words in done.stderr) == (2, True)


def test_the_loops_card_settles_an_empty_range(fitted):
    text = deck(f"{DECAY}\nN=0\nDO 1 I=1,N\n1 F=F*2")
    assert_allclose(fitted(text, warnings=["empty_loop"])[0], plain_fit(), rtol=1e-6)
    assert_allclose(fitted(f"LOOPS once\n{text}")[0], plain_fit() / [2, 1], rtol=1e-6)
    assert_allclose(fitted(text, "--loops", "zero")[0], plain_fit(), rtol=1e-6)


def test_the_loops_card_is_refused_in_a_keyword_deck(run):
    assert "LOOPS has no use" in run("LOOPS once\nMODEL y ~ a*x\nDATA\nx y\n1 2\n2 5\nEND\n").stderr


RHS = "RHS=BS(1)*DEXP(-BS(2)*X(1,I))"
ROWS = "".join(f"{t:5}{y:5}\n" for t, y in zip(T, Y, strict=True))
NO_FORMAT_CARD = ("READ 800, FMT", "CONTINUE")


def murty(data=f"(2F5.0)\n{ROWS}", model=RHS, **options):
    controls = "  2 101.01.02.00.5   1\n       2.0       0.1\n    1    0  500    0       1.0D-13\n"
    return f"{simplx(model=model, **options)}{controls}(2F5.0)\n  15.   .4\n{data}"


@pytest.mark.parametrize(
    "text",
    [
        murty(ROWS, read="READ (5,*) X(1,I),Y(I)", changes=[NO_FORMAT_CARD]),
        murty(ROWS, read="READ (5,7) X(1,I),Y(I)\n7 FORMAT(2F5.0)", changes=[NO_FORMAT_CARD]),
        murty(read="READ (5,*) X(1,I),Y(I)"),
        murty(
            "(8F5.0)\n" + "".join(f"{x:5}" + "\n" * (k % 8 == 7) for k, x in enumerate([*T, *Y])),
            read="CONTINUE",
            changes=[("PRINT 810, FMT", "READ (5,FMT) (X(1,I),I=1,NOB),(Y(I),I=1,NOB)")],
        ),
        murty(model=RHS.replace("X(1,I)", "(X(1,I)+X(1,1)-.2)")),
    ],
)
def test_simplx_reads_its_own_data(fitted, text):
    assert_allclose(fitted(text)[0], plain_fit(), rtol=1e-5)
    assert_allclose(fitted(text, "--model", "B(1)*EXP(-B(2)*X(1))")[0], plain_fit(), rtol=1e-5)


def test_a_model_of_all_the_observations_takes_other_methods_but_no_new_rows(fitted, run):
    text = murty(model=RHS.replace("X(1,I)", "(X(1,I)+X(1,1)-.2)"))
    assert_allclose(fitted(text, "--method", "auto")[0], plain_fit(), rtol=1e-6)
    assert "RHS depends on the others" in run(text, "--predict", "X1=1").stderr


def test_a_minimum_at_which_a_penalty_acts_is_refused(run):
    penalty = ("90 CONTINUE", "RS=RS+DMAX1(0.D0,BS(1)-18.)**2\n90 CONTINUE")
    done = run(murty(changes=[penalty]))
    assert (done.code, "not a plain sum of squares" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    "barrier",
    [
        ("90 CONTINUE", "IF (IUNIF.EQ.2.AND.BS(2).GT..51) RS=1.D30\n90 CONTINUE"),
        ("LAST=1\n", "LAST=1\nRS=1.D30\nIF (BS(2).GT..51) RETURN\n"),
    ],
)
def test_a_barrier_steers_the_simplex_as_an_undefined_region_does(fitted, barrier):
    undefined = ("LAST=1\n", "LAST=1\nIF (BS(2).GT..51) STOP\n")
    paths = [
        [step["parameters"] for step in fitted(murty(changes=changes))[1]["iterations"]]
        for changes in ([barrier], [undefined], [])
    ]
    assert_allclose(paths[0][-1], plain_fit(), rtol=1e-5)
    assert paths[0][:40] == paths[1][:40] != paths[2][:40]


@pytest.mark.parametrize(
    ("text", "variable"),
    [
        (
            deck(
                f"DATA K/0/\nIF (K.EQ.0) READ *,C\nK=1\nP(2)=ABS(P(2))\n{DECAY}*C", following="2\n"
            ),
            "X2",
        ),
        (murty(), "X1"),
    ],
)
def test_a_pickled_result_keeps_its_routine(tmp_path, text, variable):
    (tmp_path / "deck.txt").write_text(text)
    (fit,) = pickle.loads(
        pickle.dumps(nlsq_cli.run(tmp_path / "deck.txt", predict=f"{variable}=1"))
    ).fits
    rows = fit.predict({variable: T})
    assert_allclose([row.fit for row in rows], decay(plain_fit()), rtol=1e-5)
