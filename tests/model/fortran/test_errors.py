import random

import pytest

from nlsq_cli.errors import InputError
from nlsq_cli.model.fortran.evaluation import fun_call, interpreted_model, tracing
from nlsq_cli.model.fortran.runtime import machine
from tests.model.fortran.routines import COLUMNS, HEAD, THETA, fun, mutated, punched, routine
from tests.model.fortran.sources import CARRYING, CONSTRUCTS, INDEPENDENT, TRACED

SQUARE = "FUNCTION G(T)\nG=T*T\nEND"
NESTED_FUNCTIONS = "G0(T)=T\n" + "".join(f"G{k + 1}(T)=G{k}(T)+G{k}(T)\n" for k in range(40))
# The source, the line of the error, the text that it points at, and words of the message.
REFUSED = [
    (fun("READ (5,1) A"), 3, "1", "no format 1"),
    (fun("READ (5) A"), 3, "READ", "without a format"),
    (fun("READ (5,*,IOSTAT=K) A"), 3, "READ", "READ with IOSTAT"),
    (fun("READ *,F"), 3, "READ", "after the first call"),
    (fun("F=1.\nPAUSE 1"), 4, "PAUSE", "PAUSE is not"),
    (fun("K=77B"), 3, "77B", "octal"),
    (fun("INCLUDE 'A'"), 3, "INCLUDE", "INCLUDE is not"),
    (fun("EQUIVALENCE (A,F)"), 3, "F", "no storage of its own"),
    (fun("COMMON A,B\nEQUIVALENCE (A,B)"), 4, "B", "another place"),
    (fun("DIMENSION W(2)\nCOMMON A\nEQUIVALENCE (A,W(2))"), 5, "W", "before its COMMON"),
    (fun("EQUIVALENCE (A,K)\nA=1.5\nF=K"), 5, "F", "K is INTEGER, but the value in it is REAL"),
    (fun("COMMON N\nN=2\nF=G(1.)", "FUNCTION G(T)\nCOMMON A\nG=A\nEND"), 9, "G", "A is REAL, but"),
    (fun("F=G(P)", "FUNCTION G(N)\nG=N\nEND"), 6, "G", "N is INTEGER, but"),
    (
        fun("REAL*8 W(4)\nDIMENSION I(4),J(4)\nEQUIVALENCE (W,I),(W(3),J)"),
        4,
        "J",
        "lengths of words",
    ),
    (fun("COMPLEX Z\nZ=1.\nIF (Z.GT.0.) F=1."), 5, ".GT.", "only with .EQ."),
    (fun("CHARACTER*4 A\nA='B'\nA(3:5)='C'"), 5, "A", "beyond 4 characters"),
    (fun("CHARACTER*4 A\nWRITE (A,*) 1\nF=INDEX(A,'1')"), 5, "INDEX", "from a WRITE"),
    (
        fun("EXTERNAL Z\nF=G(Z)", "FUNCTION G(H)\nG=H(1.)\nEND\nCOMPLEX FUNCTION Z(T)\nEND"),
        7,
        "H",
        "stands for the COMPLEX Z",
    ),
    (fun("K=3\nGO TO K,(1)\n1 F=1."), 4, "GO", "no ASSIGN"),
    (fun("OPEN (UNIT=1,FILE='A')"), 3, "OPEN", "OPEN is not"),
    (fun("CALL S(*1)\n1 F=1.", "SUBROUTINE S\nEND"), 3, "S", "alternate returns of S number 0"),
    (fun("REAL, PARAMETER :: A=1."), 3, "REAL", "Fortran 90"),
    (fun("F=0.\nIF (2..EQ.4HMALE) F=1."), 4, ".EQ.", "compared here with a number"),
    (fun("DATA A/1HM/\nF=A+1."), 4, "A", "Hollerith"),
    (fun("F=P(1)*(X(1)+1"), 3, "", "ends too soon"),
    (fun("F=P(1)^2"), 3, "^", "unexpected '^'"),
    (fun("F=1.O5"), 3, "O5", "unexpected"),
    (fun("F=1E999"), 3, "1E999", "too large"),
    (fun("DIMENSON W(3)"), 3, "DIMENSON", "not a FORTRAN statement"),
    (fun("PRINT *,'OPEN"), 3, "'", "never closed"),
    (HEAD + "F=P(1)\n      END", 3, "F=", "columns 1-5"),
    (HEAD + "      F=P(1)", 3, "F=", "without an END"),
    (HEAD + punched(SQUARE), 3, "FUNCTION", "no END"),
    (punched(SQUARE), 1, "FUNCTION", "no SUBROUTINE FUN"),
    (punched("SUBROUTINE FUN(F,P,X)\nEND"), 1, "SUBROUTINE", "heading must be"),
    (punched("SUBROUTINE FUN(F,D,P,X)\nF=P(1)\nEND"), 2, "P", "neither an array"),
    (fun("G=P(1)"), 1, "SUBROUTINE", "never sets F"),
    (fun("F=EXPP(X(1))"), 3, "EXPP", "neither an array nor a known function"),
    (fun("F=1.\nW(1)=2."), 4, "W", "not an array"),
    (fun("F=P"), 3, "P", "needs a subscript"),
    (fun("F=P(1,2)"), 3, "P", "takes 1 subscript"),
    (fun("F=EXP(1.,2.)"), 3, "EXP", "takes 1 argument"),
    (fun("F=G(1.,2.)", SQUARE), 3, "G", "number 1, not 2"),
    (fun("F=G(2)", SQUARE), 6, "G", "T is REAL, but the value in it is INTEGER"),
    (fun("CALL G(F)", SQUARE), 3, "G", "not a SUBROUTINE"),
    (fun("CALL S(F)"), 3, "S", "no SUBROUTINE S"),
    (fun("F=G(1.)", "FUNCTION G(T)\nG=H(T)\nEND\nFUNCTION H(T)\nH=G(T)\nEND"), 9, "G", "recursion"),
    (fun("IF (X(1)) F=1."), 3, "X", "logical value is needed"),
    (fun("F=X(1).GT.0."), 3, "X", "number is needed"),
    (fun("IMPLICIT NONE\nF=1."), 1, "F", "has no type"),
    (fun("PARAMETER (N=2)\nN=3"), 4, "N", "not a variable"),
    (fun("DIMENSION W(N)"), 3, "N", "constant is needed"),
    (fun("DIMENSION W(2000,2000)"), 3, "W", "too large"),
    (fun("DIMENSION W(2)\nDATA W/1.,2.,3./"), 4, "/", "values number 3"),
    (fun("DIMENSION W(2)\nDATA (W(I),I=1,3)/3*1./"), 4, "W", "W(3) is out of range"),
    (fun("GO TO 7"), 3, "7", "no statement 7"),
    (fun("1 F=1.\n1 F=2."), 4, "F", "statement 1 already"),
    (fun("DO 1 I=1,2\nF=1."), 3, "DO", "no statement 1"),
    (fun("DO 1 I=1,2\nDO 2 J=1,2\n1 F=1.\n2 F=2."), 5, "F", "line 4 is still open"),
    (fun("DO 1 I=1,2,0\n1 F=1."), 3, "DO", "step"),
    (fun("DO 1 I=1,3\nI=I+1\n1 F=1."), 4, "I", "counts the turns"),
    (fun("IF (X(1).GT.0.) THEN"), 3, "IF", "no END IF"),
    (fun("DO 1 I=1,2\nGO TO 1\nDO 1 J=1,2\n1 F=1."), 4, "1", "into an inner DO"),
    (fun("ELSE"), 3, "ELSE", "no IF"),
    (fun("F=P(1)*X(4)"), 3, "X(4)", "X(4) is out of range"),
    (fun("F=1.\nD(500)=1."), 4, "D(500)", "D(500) is out of range"),
    (fun("DIMENSION W(2,2)\nW(3,2)=1."), 4, "W", "W(3,2) is out of range"),
    (fun("F=G(X(3))", "FUNCTION G(T)\nDIMENSION T(2)\nG=T(2)\nEND"), 7, "T", "T(2) is out of"),
    (
        fun("K=0\n1 K=K+1\nIF (P(K).LT.X(2)) GO TO 1\nF=K\n2 F=F/2\nIF (F.GT.P(2)) GO TO 2"),
        5,
        "P",
        "P(5)",
    ),
    (fun("F=1.\n1 GO TO 1"), 4, "GO", "steps"),
    (fun("F=X(2)\n1 DO 2 I=1,3\n2 F=F*P(1)\nIF (F.GE.1.) GO TO 1"), 6, "IF", "steps"),
    (fun(f"{NESTED_FUNCTIONS}F=G40(X(1))"), 44, "F", "steps"),
    (fun("F=" + "(" * 200 + "1" + ")" * 200), None, "", "nested too deeply"),
    (HEAD + "C\n" * 10_000, 10_001, "C", "too long"),
]


def run(source):
    model = routine(source).model
    model.jacobian(THETA[None], model.prepare(COLUMNS))
    return model


@pytest.mark.parametrize(("source", "line", "text", "words"), REFUSED, ids=[r[3] for r in REFUSED])
def test_refusal_points_at_its_card(source, line, text, words):
    with pytest.raises(InputError) as caught:
        model = run(source)
        raise InputError(*model.why_undefined(THETA, dict.fromkeys(COLUMNS, 1.0)))
    place = caught.value.place
    assert words in caught.value.message
    assert place.line == (line or place.line)
    assert place.text[place.column - 1 :].startswith(text)


def test_a_mispunched_routine_gives_a_model_or_a_located_error(monkeypatch):
    for module in (machine, fun_call, interpreted_model):
        monkeypatch.setattr(module, "MAX_FORTRAN_STEPS", 3000)
    monkeypatch.setattr(tracing, "_MOST_STEPS", 500)
    sources = [
        s for s in (TRACED | INDEPENDENT | CARRYING | CONSTRUCTS).values() if 130 < len(s) < 1500
    ]
    chance, refused = random.Random(1), 0
    for _ in range(300):
        try:
            run(mutated(chance.choice(sources), chance)).why_undefined(
                THETA, dict.fromkeys(COLUMNS, 1.0)
            )
        except InputError as error:
            assert error.line
            refused += 1
    assert 75 < refused < 285
