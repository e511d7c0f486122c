import collections
import random
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nlsq_cli.errors import InputError
from nlsq_cli.model.fortran.simplx.routine import Simplx
from tests.model.fortran.routines import COLUMNS, cards_of, mutated, punched

B1, B2, B3 = THETA = np.array([2.5, 0.7, 1.3])
X1, X2, X3 = COLUMNS.values()
Y = np.linspace(9.0, 1.0, 12)
USUAL_READ = "READ (5,FMT) X(1,I),Y(I)"
USUAL_MODEL = "RHS=1.0/(BS(1)+BS(2)*(BS(3)**X(1,I)))"


def source(model=USUAL_MODEL, read=USUAL_READ, top="", helpers="", changes=()):
    """A routine with the calling sequence and the three tasks of Murty's (PRL TN-83-35)."""
    again = model.replace("BS(", "B(L,").replace("99", "98")
    text = f"""
        CALL SIMCSR
        END
        SUBROUTINE SIMPLX(B,BS,SQDEV,RS,IUNIF,ITRR,ITRE,ITRC,IFE,IFC)
        IMPLICIT REAL*8 (A-H,O-Z)
        DIMENSION X(5,180),Y(180),B(50,50),SQDEV(50),FMT(10),BS(50),T(180)
        COMMON NOB,M,IFP,IMET
        {top or "CONTINUE"}
        LAST=M+1
        IF (IUNIF.EQ.1.AND.IFP.EQ.1) GO TO 30
        IF (IUNIF.GT.1) GO TO 20
        READ 800, FMT
        PRINT 810, FMT
        810 FORMAT (1X,'FORMAT = ',10A8)
        DO 10 I=1,NOB
        {read}
        PRINT 820, X(1,I),Y(I)
        10 CONTINUE
        20 COUNT=NOB
        IF (IUNIF.EQ.1) GO TO 40
        LAST=1
        30 IF (IUNIF.NE.3) GO TO 40
        TOTAL=0.
        40 DO 90 L=1,LAST
        ERRSQ=0.
        IF (IUNIF.EQ.3) PRINT 820, (B(K,K),K=1,3)
        50 DO 80 I=1,NOB
        AI=I
        IF (IUNIF.NE.2) GO TO 60
        {model}
        SUM=RHS
        GO TO 70
        60 {again}
        SUM=RHS
        70 DIF=Y(I)-SUM
        ERRSQ=ERRSQ+DIF*DIF
        IF (IUNIF.NE.3) GO TO 80
        TOTAL=TOTAL+Y(I)
        CROSS=CROSS+Y(I)*SUM
        80 CONTINUE
        IF (IUNIF.EQ.1) SQDEV(L)=ERRSQ
        IF (IUNIF.EQ.2) RS=ERRSQ
        90 CONTINUE
        IF (IUNIF.NE.3) GO TO 900
        PRINT 820, DSQRT(ERRSQ/(COUNT-M)), CROSS/TOTAL
        800 FORMAT (10A8)
        820 FORMAT (7E18.8)
        900 RETURN
        END
        {helpers}"""
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return punched(text)


class Cards:
    """Gives each element that is read the value of the variable that it stands for."""

    def __init__(self, case_first):
        self.case_first, self.counts = case_first, collections.Counter()

    def value(self, name):
        array, *subscripts = re.findall(r"\w+", name)
        if array in ("NV", "DOSE"):
            return 2.0
        row = int(subscripts[array == "X" and self.case_first]) if len(subscripts) > 1 else None
        self.counts[key := (array, row)] += 1
        column = Y if array == "Y" else COLUMNS.get(f"X{row}", X1)
        return float(column[(self.counts[key] - 1) % len(Y)])

    def read_format(self, name):
        pass

    def begin(self, form, statement):
        pass

    def end(self):
        pass


def fitted(text, count=12):
    routine = Simplx(cards_of(text), THETA + np.vstack([np.zeros(3), np.eye(3) / 9]), count)
    routine.read(Cards("X(I,1)" in text), evaluate=True)
    return routine.model(), [item.name for item in routine.items]


def simplx(**options):
    return fitted(source(**options))[0]


def values_of(found):
    return found.model.at(THETA, found.columns)


def test_the_usual_routine():
    found = simplx()
    assert (list(found.columns), found.formula, found.warnings) == (["X1", "Y"], USUAL_MODEL, ())
    assert not found.objective.may_depart
    assert found.model.parameters == ("B1", "B2", "B3")
    assert_allclose(values_of(found), 1 / (B1 + B2 * B3**X1), rtol=1e-15)


VARIANTS = [
    (
        {
            "model": "G=DEXP(BS(2)*X(3,I))\nRHS=BS(1)*G+X(1,I)",
            "read": "READ(5,FMT)Y(I),X(3,I),X(1,I)",
        },
        "Y X3 X1",
        B1 * np.exp(B2 * X3) + X1,
    ),
    (
        {
            "model": "RHS=0.\nDO 99 J=1,M\n99 RHS=RHS+BS(J)*X(J,I)",
            "read": "READ (5,FMT,END=20) (X(J,I),J=1,M),Y(I)",
        },
        "X1 X2 X3 Y",
        B1 * X1 + B2 * X2 + B3 * X3,
    ),
    (
        {
            "model": "RHS=BS(1)\nIF (X(2,I).LT.BS(3)) RHS=RHS+W*(X(2,I)-BS(3))",
            "read": "READ FMT, Y(I),(X(J,I),J=1,NV)",
            "top": "DATA C/3./, NV/2/\nSQ(U)=U*U\nW=SQ(C)",
        },
        "Y X1 X2",
        B1 + 9 * np.minimum(X2 - B3, 0),
    ),
    (
        {"model": "RHS=BS(1)*T(I)", "read": f"{USUAL_READ}\nT(I)=DEXP(X(1,I))"},
        "X1 Y",
        B1 * np.exp(X1),
    ),
    ({"model": "RHS=BS(1)*T(I)", "read": "READ (5,FMT) Y(I),T(I)"}, "Y X1", B1 * X1),
    (
        {
            "model": "RHS=CURVE(BS(2),X(1,I))",
            "top": "COMMON /K/ SCALE\nSCALE=4.",
            "helpers": "REAL*8 FUNCTION CURVE(A,T)\nCOMMON /K/ S\nCURVE=S*A*T\nEND\n"
            "SUBROUTINE SIMCSR\nREAD 1,M\nEND",
        },
        "X1 Y",
        4 * B2 * X1,
    ),
    (
        {"model": "RHS=X(1,I)+3.\n99 RHS=RHS*BS(2)\nIF (RHS.GT.1.) GO TO 99"},
        "X1 Y",
        (X1 + 3) * B2 ** np.maximum(np.ceil(-np.log(X1 + 3) / np.log(B2)), 1),
    ),
    (
        {
            "model": "RHS=BS(1)*X(I,1)+X(I,2)",
            "read": "READ (5,*) Y(I),X(I,1),X(I,2)",
            "changes": [("X(5,180)", "X(180,5)")],
        },
        "Y X1 X2",
        B1 * X1 + X2,
    ),
    (
        {"model": "RHS=BS(1)*X(2,I)", "read": f"{USUAL_READ}\nX(2,I)=X(1,I)**2"},
        "X1 Y",
        B1 * X1**2,
    ),
    (
        {
            "model": "RHS=DOSE*BS(1)*X(2,I)",
            "read": "CONTINUE",
            "changes": [
                (
                    "PRINT 810, FMT",
                    "READ *,NV,DOSE\nREAD (5,FMT) ((X(J,I),J=1,NV),I=1,NOB),(Y(I),I=1,NOB)",
                )
            ],
        },
        "X1 X2 Y",
        2 * B1 * X2,
    ),
    ({"model": "RHS=BS(1)*X(1,I)", "changes": [("SUM=RHS", "SUM=RHS+1.")]}, "X1 Y", B1 * X1 + 1),
    (
        {"changes": [("Y(I)-SUM", "SUM-Y(I)"), ("TOTAL=0.", "TOTAL=O..")]},
        "X1 Y",
        1 / (B1 + B2 * B3**X1),
    ),
    ({"changes": [("180", "5")]}, "X1 Y", 1 / (B1 + B2 * B3**X1)),
    ({"read": "READ (5,FMT) ID,T(I),X(1,I),Y(I)"}, "X2 X3 X1 Y", 1 / (B1 + B2 * B3**X1)),
    ({"changes": [("800, FMT", "(5,800) (FMT(J),J=1,10)")]}, "X1 Y", 1 / (B1 + B2 * B3**X1)),
    ({"changes": [("DIF*DIF", "DIF**2"), ("=0.", "=0.D0")]}, "X1 Y", 1 / (B1 + B2 * B3**X1)),
]


@pytest.mark.parametrize(("options", "order", "values"), VARIANTS)
def test_variants(options, order, values):
    found, names = fitted(source(**options))
    assert names == order.split()
    assert found.objective.is_separable
    assert_allclose(values_of(found), values, rtol=1e-14, atol=1e-15)
    assert not found.warnings + found.model.notices()


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("RHS=BS(1)*AI+X(1,I)", lambda i: B1 * i + X1),
        ("RHS=BS(1)*X(1,I)\nIF (I.GT.2) RHS=RHS+I/2", lambda i: B1 * X1 + (i > 2) * (i // 2)),
        ("RHS=0.\nDO 99 J=1,I\n99 RHS=RHS+BS(1)*X(1,I)", lambda i: B1 * X1 * i),
    ],
)
def test_the_number_of_the_observation_is_a_further_variable(model, values):
    found, numbers = simplx(model=model), np.arange(1.0, len(X1) + 1)
    assert (list(found.columns), found.objective.is_separable) == (["X1", "Y", "X2"], True)
    assert_allclose(values_of(found), values(numbers), rtol=1e-14)


@pytest.mark.parametrize(
    ("options", "values"),
    [
        ({"model": "RHS=BS(1)*(X(1,I)-X(1,1))"}, B1 * (X1 - X1[0])),
        ({"model": "RHS=BS(1)/COUNT"}, B1 / 12),
        ({"model": "RHS=BS(1)\nIF (I.GT.1) RHS=BS(2)*Y(I-1)"}, [B1, *(B2 * Y[:-1])]),
        ({"model": "IF (I.EQ.1) S=0.\nS=S+X(1,I)\nRHS=BS(1)*S"}, B1 * X1.cumsum()),
        ({"model": "RHS=BS(1)*TOP", "read": f"{USUAL_READ}\nTOP=X(1,I)"}, B1 * X1[-1]),
        (
            {
                "model": "RHS=BS(1)*X(1,I)",
                "top": "COMMON /OBS/ X",
                "changes": [("20 COUNT=NOB", "CALL CENTRE\n20 COUNT=NOB")],
                "helpers": "SUBROUTINE CENTRE\nREAL*8 Z(5,180),S\nCOMMON N /OBS/ Z\nS=0.\n"
                "DO 1 I=1,N\n1 S=S+Z(1,I)/N\nDO 2 I=1,N\n2 Z(1,I)=Z(1,I)-S\nEND",
            },
            B1 * (X1 - X1.mean()),
        ),
    ],
)
def test_a_model_may_depend_on_other_observations(options, values):
    found = simplx(**options)
    assert not found.objective.is_separable
    assert_allclose(values_of(found), values, rtol=1e-14, atol=1e-14)
    assert not found.warnings + found.model.notices()
    assert np.isnan(found.model.at(THETA, {**found.columns, "X1": X1 + 1})).all()


def test_the_response_is_as_the_routine_leaves_it():
    assert_allclose(simplx(read=f"{USUAL_READ}\nY(I)=DLOG(Y(I))").columns["Y"], np.log(Y))


def test_the_response_may_be_derived_from_what_is_read():
    found = simplx(read="READ (5,FMT) X(1,I),X(2,I),X(3,I)\nY(I)=X(2,I)/X(3,I)")
    assert_allclose(found.columns["Y"], X2 / X3)
    assert_allclose(values_of(found), 1 / (B1 + B2 * B3**X1))


def test_a_penalty_far_from_the_first_simplex_is_found_once_the_fit_goes_there():
    found = simplx(changes=[("90 CONTINUE", "IF (BS(1).LT.0.) RS=RS+1.D9\n90 CONTINUE")])
    found.objective.confirm(THETA[None])
    with pytest.raises(InputError, match="not a plain sum of squares"):
        found.objective.confirm(THETA[None] * [-1, 1, 1])


WEIGH = "SUBROUTINE WEIGH(R,Z)\nREAL*8 R,Z\nR=R/Z\nEND"
NOT_PLAIN = "not a plain sum of squares"
REFUSED = [
    ({"changes": [("DIF*DIF", "DABS(DIF)")]}, "DABS", NOT_PLAIN),
    ({"changes": [("ERRSQ=0.", "ERRSQ=BS(1)**2")]}, "ERRSQ", NOT_PLAIN),
    ({"changes": [("Y(I)-SUM", "DLOG(Y(I))-SUM")]}, "ERRSQ", NOT_PLAIN),
    ({"changes": [("RS=ERRSQ", "RS=ERRSQ+BS(1)")]}, "ERRSQ", NOT_PLAIN),
    ({"changes": [("ERRSQ=ERRSQ+", "IF (I.NE.3) ERRSQ=ERRSQ+")]}, "ERRSQ", NOT_PLAIN),
    ({"changes": [("-SUM", "-SUM\nCALL WEIGH(DIF,Y(I))")], "helpers": WEIGH}, "ERRSQ", NOT_PLAIN),
    ({"changes": [("ERRSQ=ERRSQ+DIF*DIF", "CONTINUE")]}, "ERRSQ", NOT_PLAIN),
    ({"changes": [("AI=I", "IF (X(1,I).GT.0.) GO TO 80")]}, "ERRSQ", "leaves observation 6 out"),
    ({"changes": [("80 I=1,NOB", "80 I=1,NOB,2")]}, "ERRSQ", "leaves observation 2 out"),
    ({"changes": [("80 I=1,NOB", "80 I=1,NOB-1")]}, "ERRSQ", "leaves observation 12 out"),
    (
        {"changes": [("10 CONTINUE", "10 CONTINUE\nNOB=NOB-2")]},
        "ERRSQ",
        "leaves observation 11 out",
    ),
    ({"changes": [("AI=I", "Y(I)=Y(I)*.99")]}, "SIMPLX", "changes Y"),
    ({"changes": [("B(L,3)**", "B(L,2)**")]}, "B(L,2)**", "two copies"),
    ({"changes": [("70 DIF=Y(I)-SUM", "70 CONTINUE")]}, "SIMPLX", "lacks"),
    ({"read": "READ (5,FMT) X(1,I)"}, "FMT) X", "one Y for each"),
    ({"model": "RHS=BS(1)*X(2,I)"}, "X(2,I)", "X(2,1) is used, but no READ"),
    ({"read": f"{USUAL_READ}\nY(I)=DLOG(Y(I)-2)"}, "SIMPLX", "Y(11) is not a finite"),
    ({"model": "RHS=BS(4)"}, "BS(4)", "out of range"),
    ({"model": "RHS=X(1,I)"}, "SIMPLX", "no RHS"),
    ({"model": "BS(1)=BS(1)**2\nRHS=BS(1)"}, "**2", "assigns to BS"),
    ({"top": "COMMON /OBS/ X,Y,T", "changes": [("Y(180)", "Y(5)")]}, "DIMENSION", "no room"),
]


@pytest.mark.parametrize(("options", "card", "words"), REFUSED, ids=[r[2] for r in REFUSED])
def test_what_would_change_the_fit_is_refused(options, card, words):
    with pytest.raises(InputError) as caught:
        simplx(**options)
    assert words in caught.value.message
    assert card in caught.value.place.text


def test_a_mispunched_routine_gives_a_model_or_a_located_error():
    chance, refused = random.Random(2), 0
    for _ in range(100):
        try:
            fitted(mutated(source(**chance.choice(VARIANTS)[0]), chance), 3)
        except InputError as error:
            assert error.line
            refused += 1
    assert 10 < refused < 95
