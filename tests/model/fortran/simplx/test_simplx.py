import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nlsq_cli.errors import InputError
from nlsq_cli.model.fortran.simplx.extraction import simplx_model
from tests.model.fortran.routines import COLUMNS, cards_of, mutated, punched

B1, B2, B3 = THETA = np.array([2.5, 0.7, 1.3])
X1, X2, X3 = COLUMNS.values()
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


def simplx(**options):
    return simplx_model(cards_of(source(**options)), 3)


def test_the_usual_routine():
    model, items, case_number, formula, warnings = simplx()
    assert [item.name for item in items] == ["X1", "Y"]
    assert (case_number, formula, warnings) == ("", USUAL_MODEL, ())
    assert model.parameters == ("B1", "B2", "B3")
    assert_allclose(model.at(THETA, COLUMNS), 1 / (B1 + B2 * B3**X1), rtol=1e-15)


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
    ({"read": "READ (5,FMT) ID,T(I),X(1,I),Y(I)"}, "X2 X3 X1 Y", 1 / (B1 + B2 * B3**X1)),
    ({"changes": [("800, FMT", "(5,800) (FMT(J),J=1,10)")]}, "X1 Y", 1 / (B1 + B2 * B3**X1)),
    ({"changes": [("DIF*DIF", "DIF**2"), ("=0.", "=0.D0")]}, "X1 Y", 1 / (B1 + B2 * B3**X1)),
]


@pytest.mark.parametrize(("options", "order", "values"), VARIANTS)
def test_variants(options, order, values):
    found = simplx(**options)
    assert [item.name for item in found.items] == order.split()
    assert_allclose(found.model.at(THETA, COLUMNS), values, rtol=1e-14, atol=1e-15)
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
    assert found.case_number == "X2"
    assert_allclose(found.model.at(THETA, {"X1": X1, "X2": numbers}), values(numbers), rtol=1e-14)


REFUSED = [
    ({"changes": [("DIF*DIF", "DABS(DIF)")]}, "DABS", "ERRSQ statement"),
    ({"changes": [("ERRSQ=0.", "ERRSQ=BS(1)**2")]}, "**2", "ERRSQ statement"),
    ({"changes": [("Y(I)-SUM", "DLOG(Y(I))-SUM")]}, "DLOG", "DIF statement"),
    ({"changes": [("SUM=RHS", "SUM=RHS+1.")]}, "+1.", "SUM statement"),
    ({"changes": [("RS=ERRSQ", "RS=ERRSQ+BS(1)")]}, "+BS", "RS statement"),
    ({"changes": [("AI=I", "IF (X(1,I).LT.0.) GO TO 80")]}, "LT.0", "leave an observation out"),
    ({"changes": [("AI=I", "IF (BS(1).LT.0.) RETURN")]}, "LT.0", "leave an observation out"),
    ({"changes": [("ERRSQ=ERRSQ+DIF*DIF", "CONTINUE")]}, "SIMPLX", "lacks"),
    ({"read": f"{USUAL_READ}\nY(I)=DLOG(Y(I))"}, "DLOG", "assigns to Y"),
    ({"read": f"{USUAL_READ}\nIF (I.GT.1) X(1,I)=0."}, "I.GT", "assigns to X"),
    ({"read": f"{USUAL_READ}\nREAD (5,FMT) C"}, "FMT) C", "further READ"),
    ({"read": "READ (5,800) X(1,I),Y(I)"}, "5,800", "form of READ"),
    ({"read": "READ (5,FMT) T,X(1,I),Y(I)"}, "FMT) T", "last subscript"),
    ({"model": "RHS=BS(1)*W", "read": f"{USUAL_READ},W"}, ",W", "only the last value"),
    ({"model": "RHS=BS(1)*X(2,I)"}, "X(2,I)", "X(2,I) is not in the READ"),
    ({"model": "RHS=BS(1)", "read": "READ (5,FMT) Y(I)"}, "FMT) Y", "no X"),
    ({"model": "RHS=BS(4)"}, "BS(4)", "out of range"),
    ({"model": "RHS=X(1,I)"}, "SIMPLX", "no RHS"),
    ({"model": "BS(1)=DABS(BS(1))\nRHS=BS(1)"}, "DABS", "assigns to BS"),
    ({"model": "RHS=BS(1)*B(L,2)"}, "BS(1)*", "both"),
    ({"model": "RHS=BS(1)*Y(I)"}, "BS(1)*", "uses Y"),
    ({"model": "RHS=BS(1)*X(1,I-1)"}, "BS(1)*", "use of X"),
    ({"model": "RHS=BS(1)*(X(1,I)-X(1,1))"}, "BS(1)*", "use of X"),
    ({"model": "RHS=BS(1)/COUNT"}, "COUNT=", "use of NOB"),
    ({"model": "S=S+X(1,I)\nRHS=BS(1)*S"}, "S=S", "S is carried"),
    (
        {"model": "RHS=BS(1)*TOP", "read": f"{USUAL_READ}\nTOP=X(1,I)"},
        "BS(1)*",
        "TOP is carried",
    ),
]


@pytest.mark.parametrize(("options", "card", "words"), REFUSED, ids=[r[2] for r in REFUSED])
def test_what_would_change_the_fit_is_refused(options, card, words):
    with pytest.raises(InputError) as caught:
        simplx(**options)
    assert words in caught.value.message
    assert card in caught.value.place.text


def test_a_mispunched_routine_gives_a_model_or_a_located_error():
    chance, refused = random.Random(2), 0
    for _ in range(150):
        try:
            simplx_model(cards_of(mutated(source(**chance.choice(VARIANTS)[0]), chance)), 3)
        except InputError as error:
            assert error.line
            refused += 1
    assert 15 < refused < 140
