"""Whole decks: at nlsq's estimates, the compiled routine gives the same sum of squares.

These are the constructs that need cards, or passes through the data.
"""

import json

import pytest

from tests.model.fortran.routines import compiled_and_run, fun, punched
from tests.model.fortran.simplx.test_simplx import source as simplx

T = [0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 11.0]
Y = [7.529, 7.018, 5.331, 3.904, 2.769, 1.379, 0.782, 0.358]
ROWS = "".join(f"{y:8}{t:8}{y:8}{1.0:8}\n" for t, y in zip(T, Y, strict=True))
DECAY = "F=P(1)*EXP(-P(2)*X(2))"
# As BMDX85 does, it keeps P, D and X, and takes the residual and the weight after the call.
PASSES = """
    DIMENSION P(200),D(200),X(4,8)
    READ *,P(1),P(2)
    READ '{form}',X
    DO 1 K=1,3
    S=0.
    DO 1 I=1,8
    CALL FUN(F,D,P,X(1,I))
    1 S=S+X(4,I)*(X(1,I)-F)**2
    WRITE (0,*) S,P(1),P(2)
    END"""
AS_MURTY = """
    IMPLICIT REAL*8 (A-H,O-Z)
    DIMENSION B(50,50),BS(50),SQDEV(50)
    COMMON NOB,M,IFP,IMET
    DATA B/2500*1./
    READ *,BS(1),BS(2)
    NOB=8
    M=2
    CALL SIMPLX(B,BS,SQDEV,RS,1,0,0,0,0,0)
    IFP=1
    CALL SIMPLX(B,BS,SQDEV,RS,2,0,0,0,0,0)
    WRITE (0,*) RS
    END"""


@pytest.fixture
def fitted(nlsq):
    def fit(deck):
        (found,) = json.loads(nlsq("run", "-", "--format", "json", stdin=deck).stdout)["fits"]
        assert found["status"] == "converged"
        return found["sse"], [parameter["estimate"] for parameter in found["parameters"].values()]

    return fit


@pytest.mark.parametrize(
    ("body", "form", "constants"),
    [
        ("X(1)=ALOG(X(3))\nF=P(1)-P(2)*X(2)", "(4F8.0)", ""),
        (f"{DECAY}\nX(4)=1/F", "(4F8.0)", ""),
        (f"P(2)=-ABS(P(2))\n{DECAY.replace('-', '')}", "(4F8.0)", ""),
        (f"IF (X(3).GT.0.) X(2)=X(2)/60\nX(3)=0.\n{DECAY}", "(4F8.0)", ""),
        (DECAY, "(2F8.0,A8,F8.0)", ""),
        (
            f"DATA K/0/\nIF (K.EQ.0) READ (5,9) A,N\n9 FORMAT(F5.2,I2)\nK=1\n{DECAY}/N+A",
            "(4F8.0)",
            "   12 3\n",
        ),
    ],
    ids=["response", "weight", "parameter", "predictor once", "A field", "READ"],
)
def test_fun(fitted, tmp_path, body, form, constants):
    problm = f"PROBLMTEST     4   1     8   2{4:31}  NO\n{form}\n"
    sse, theta = fitted(f"{fun(body)}{problm}{ROWS}PARAM     8.    .2\n{constants}FINISH\n")
    program = punched(PASSES.format(form=form)) + fun(body)
    found = compiled_and_run(program, f"{theta[0]!r} {theta[1]!r}\n{ROWS}{constants}", tmp_path)
    assert found.tolist() == pytest.approx([sse, *theta], rel=1e-6)


def _reading(statements):
    return {"changes": [("DO 10 I=1,NOB", statements)], "read": "CONTINUE"}


@pytest.mark.parametrize(
    ("options", "form"),
    [
        ({"read": "READ (5,*) Y(I),X(1,I)"}, "(2F8.0)"),
        (_reading("READ (5,FMT) (Y(I),X(1,I),I=1,NOB)"), "(2F8.0)"),
        ({"read": "READ (5,FMT) Y(I),T(I)\nX(1,I)=T(I)/NOB"}, "(2F8.0)"),
        ({"read": "READ (5,FMT) A,X(1,I),C\nY(I)=DSQRT(A*C)+.1"}, "(3F8.0)"),
        (
            {
                "read": "READ (5,FMT) Y(I),X(I,1)",
                "changes": [("X(5,180)", "X(180,5)"), ("X(1,I)", "X(I,1)")],
            },
            "(2F8.0)",
        ),
        (
            {
                "read": "READ (5,FMT) Y(I),X(1,I)\nCALL HALVE(I)",
                "top": "COMMON /OBS/ Y",
                "helpers": "SUBROUTINE HALVE(I)\nCOMMON /OBS/ V(180)\nV(I)=V(I)/2\nEND",
            },
            "(2F8.0)",
        ),
    ],
    ids=["free", "one READ", "NOB", "derived Y", "X(I,1)", "COMMON"],
)
def test_simplx(fitted, tmp_path, options, form):
    routine = simplx(model="RHS=BS(1)*DEXP(-BS(2)*X(1,I))", **options)
    controls = "  2  81.01.02.00.5   0 500  50\n    1    0  500    00.10000000D-11\n"
    sse, theta = fitted(f"{routine}{controls}(2F5.0)\n   8.   .2\n{form}\n{ROWS}")
    program = punched(AS_MURTY) + routine[routine.index("      SUBROUTINE") :]
    found = compiled_and_run(program, f"{theta[0]!r} {theta[1]!r}\n{form}\n{ROWS}", tmp_path)
    assert found.tolist() == pytest.approx([sse], rel=1e-10)
