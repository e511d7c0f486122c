"""Routines for the differential tests, by the way in which each can be evaluated."""

from pathlib import Path

from nlsq_cli.model.fortran.runtime.arithmetic import INTEGER, INTRINSICS
from tests.model.fortran.constructs import CONSTRUCTS
from tests.model.fortran.generated import generated_routine
from tests.model.fortran.routines import (
    HEAD,
    fun,
    punched,
)

TRACED = {
    "card layout": (
        "      subroutine fun (f, d, p, x)".ljust(72)
        + "FUN00010\n"
        + "c     a comment\n* another\n\n"
        + "      IMPLICIT REAL*8 (A-H,O-Z)\n"
        + "      D I M E N S I O N D(1),P(1),X(1)\n"
        + "      REAL*8 H, K M, D1\n"
        + "\tK M = P(2) ! it's a rate\n"
        + "     0H = 3.14\nC     between\n     1  159 D-1\n"
        + "      DO 5 I = 1.5\n"
        + "10\tD1 = H\n\t1 + 1\n"
        + " 2 0  F = D EXP(-K M*X(2))*D1 + DO5I ; F = F*2\n"
        + "      END\n"
    ),
    "no reserved words": fun("""
        DIMENSION IF(2), FORMAT(2), READ(2)
        REAL REAL, INTEGER
        IF(1)=3
        1 FORMAT(1)=P(1)
        REAL=X(2)
        INTEGER=1.5
        END=2.
        GOTO1=.5
        READ(2)=P(3)
        CALL=4.
        IF (IF(1).EQ.3) IF(2)=7
        PRINT=IF(2)
        F=FORMAT(1)*REAL+INTEGER+END+GOTO1+READ(2)+CALL+PRINT"""),
    "text": fun("""
        DIMENSION TITLE(3)
        DATA TITLE/4HA'B!,2*4H$(/,/, C/2./, NAME/2HOK/
        IF (P(1).GT.9.) WRITE (6,9) TITLE, 'IT''S = (', 3HA=B
        IF (P(1).GT.9.) PRINT 9, C
        9 FORMAT(1H0,5X9HDON'T = (,3A4)
        F=C*X(1)"""),
    "integers": fun("""
        N=X(1)*1.9
        M=X(3)
        F=N/2+MOD(N,2)*10+(-7)/2+2**(-1)+N**M+(-1)**(-M)+3**M/2+1/2*P(1)+ISIGN(M,N)+IDIM(M,N)
        F=F+NINT(X(1))+X(1)**M+(-2.)**N+2.**3**2-P(1)**2+P(1)**-2*3+P(2)*-X(2)"""),
    "numbers": fun("""
        LOGICAL L
        L=1.EQ.2.OR.1.E0.LT.X(2).AND..5.LE.X(1)
        F=1.E1+1D-1+.5E+1+2.+1.25D0
        IF (L.EQV..TRUE.) F=-F"""),
    "loops": fun("""
        F=0.
        DO 1 I=5,1
        1 F=F+100.
        DO 2, J=10,1,-4
        DO 2 K=1,2
        IF (K.EQ.J) GO TO 2
        F=F+J*K*X(2)
        2 CONTINUE
        N=3
        DO 3 L=1,N
        N=N+1
        3 IF (L.GT.1) F=F+P(L)
        DO T=0.,1.,.25
        IF (T.EQ..5) CYCLE
        IF (T.GT.X(2)) EXIT
        F=F+T
        END DO
        DO 4 WHILE (N.GT.2)
        N=N-2
        4 END DO
        F=F+I+J+K+L+N+T"""),
    "data": fun("""
        PARAMETER (N=3, HALF=1./2, M=N-1)
        DIMENSION W(N,M), V(-1:1)
        REAL E/2.5/, U(2)/1.,-2./
        DATA ((W(I,J),J=1,M),I=1,N)/1,2,M*HALF,-3.,+4./ V/N*.1/, K/2.9/
        F=E+U(2)+V(-1)+K
        DO 1 I=1,N
        1 F=F*X(2)+W(I,1)-W(I,M)*P(I)"""),
    "by reference": fun(
        """
        DIMENSION W(2,3)
        COMMON /ONE/ A,B(2) // C /ONE/ E
        DO 1 J=1,3
        W(1,J)=P(J)
        1 W(2,J)=X(J)
        CALL TWICE(W(1,2),2,2)
        CALL TWICE(X(2),1,1)
        P(1)=P(1)+1.
        A=W(2,2)
        CALL SHARE
        F=W(1,1)+W(1,3)+X(2)*P(1)+B(2)+C+E+BUMP((A))+A""",
        """
        SUBROUTINE TWICE(A,M,N)
        DIMENSION A(M,N)
        DO 1 I=1,M
        DO 1 J=1,N
        1 A(I,J)=2*A(I,J)+I
        END
        SUBROUTINE SHARE
        COMMON /ONE/ R(4)
        COMMON S
        S=R(1)*R(4)
        R(3)=S+1
        END
        DOUBLE PRECISION FUNCTION BUMP(U)
        U=U+1
        BUMP=U
        END
        BLOCK DATA
        COMMON /ONE/ Q(3),E
        DATA E/.125/
        END""",
    ),
    "procedures as arguments": fun(
        """
        EXTERNAL CUBE
        INTRINSIC COS
        F=SIMP(CUBE,X(2))*P(1)+SIMP(COS,P(2))""",
        """
        FUNCTION SIMP(G,B)
        EXTERNAL G
        SIMP=B/6*(G(0.)+4*G(B/2)+THEN(G,B))
        END
        FUNCTION THEN(G,B)
        THEN=G(B)
        END
        REAL*8 FUNCTION CUBE(T)
        CUBE=T**3
        END""",
    ),
    "statement functions": fun("""
        DIMENSION EXP(1)
        SIN(T)=T+P(1)
        KUT(T,N)=T*N
        TWO(T,U)=SIN(T)-SIN(U)*2
        T=9.
        EXP(1)=3.
        F=TWO(TWO(X(1),1.),TWO(2.,X(2)))+KUT(X(2),3)+T+EXP(1)"""),
    "fifth argument": punched("""
        SUBROUTINE FUN(Y,DY,B,T,NP)
        IMPLICIT NONE
        INTEGER NP,J
        DOUBLE PRECISION Y,DY(NP),B(NP),T(*)
        SAVE
        Y=0
        DO J=NP,1,-1
        Y=Y*T(2)+B(J)
        END DO
        END SUBROUTINE"""),
    "first call": fun("""
        LOGICAL FIRST
        DATA FIRST/.TRUE./
        IF (.NOT.FIRST) GO TO 1
        PI=4.*ATAN(1.)
        FIRST=.FALSE.
        1 F=P(1)*SIN(PI*X(2)/7)"""),
    "complementary tests": fun("""
        IF (X(2).LT.P(3)) A=P(1)
        IF (X(2).EQ.P(3)) A=0.
        IF (X(2).GT.P(3)) A=P(2)
        IF (X(1).GT.0.) B=ALOG(X(1))
        IF (X(1).GT.0.) A=A+B
        F=A"""),
    "out of line": fun("""
        F=P(1)
        IF (X(1).LT.0.) GO TO 8
        2 IF (X(2).GT.1.) GO TO 9
        3 F=F*2
        RETURN
        8 F=F+X(1)
        GO TO 2
        9 F=F*P(2)
        GO TO 3"""),
    "table": fun("""
        DIMENSION T(5),V(5)
        DATA T/0.,1.,2.,4.,8./,V/1.,3.,2.,5.,4./
        DO 1 I=2,5
        IF (X(2).LE.T(I)) GO TO 2
        1 CONTINUE
        2 F=P(1)*(V(I-1)+(V(I)-V(I-1))*(X(2)-T(I-1))/(T(I)-T(I-1)))"""),
    "subscript out of range where no case goes": fun("""
        K=X(3)
        F=P(K)
        IF (X(2).GT.100.) F=X(9)
        IF (K.LE.1.AND.P(K+3).LT.0.) F=F+1"""),
    "row of IFs": fun(
        "F=P(1)\n" + "".join(f"IF (F.GT.X(2)+{k}.01/50) F=F*.97-P(4)/9\n" for k in range(60))
    ),
    "long sum": HEAD + punched("F=" + "+".join(f"X(1)*{k}/7" for k in range(600)) + "\nEND"),
}
INDEPENDENT = {
    "series": fun("""
        F=0.
        TERM=1.
        N=0
        1 F=F+TERM
        N=N+1
        TERM=TERM*P(2)*X(2)/N
        IF (TERM.GT.1.E-15*F) GO TO 1"""),
    "steps from the data": fun("""
        N=X(2)*150
        F=.1
        DO 1 I=1,N
        1 F=F+P(2)*F*(1.-F/P(1))/150"""),
    "bisection": fun(
        "F=ROOT(X(2)+P(1))",
        """
        FUNCTION ROOT(A)
        B=0.
        ROOT=A
        DO WHILE (ROOT-B.GT.1.E-13)
        C=(B+ROOT)/2
        IF (C*C.LT.A) THEN
        B=C
        ELSE
        ROOT=C
        END IF
        END DO
        END""",
    ),
    "groups": fun("""
        IF (X(3).EQ.1.) A=P(1)
        IF (X(3).EQ.2.) A=P(2)
        IF (X(3).EQ.3.) A=P(3)
        F=A*X(2)"""),
}
CARRYING = {
    "counter": fun("DATA N/0/\nN=N+1\nF=P(1)*N"),
    "lag": fun("DATA OLD/0./\nF=P(1)*X(2)+P(2)*OLD\nOLD=F"),
    "first case": fun("DATA K/1/\nIF (K.EQ.1) T0=X(1)\nK=0\nF=P(1)*(X(1)-T0)"),
    "set now and then": fun("IF (X(3).EQ.1.) A=X(2)\nF=P(1)*A"),
    "first call differs": fun("DATA A/2./\nF=A*P(1)\nA=3."),
}
_NOT_IN_GFORTRAN = {
    "HUGE",
    "DREAL",
    "ARSIN",
    "DARSIN",
    "ARCOS",
    "DARCOS",
    "COTAN",
    "DCOTAN",
    "DPROD",
}
_OF_INTEGERS = {"FLOAT", "DFLOAT", "IABS", "ISIGN", "IDIM", "MAX0", "MIN0", "AMAX0", "AMIN0"}


def _intrinsic(name):
    arguments = ["(X(2)+.1)/8", "X(1)+.2", "P(2)"]
    if name in _OF_INTEGERS:
        arguments = ["IFIX(X(1))", "IFIX(X(3))-2", "1"]
    elif "ACOSH" in name:
        arguments[0] = "X(2)+1.5"
    elif INTRINSICS[name].result == INTEGER or "INT" in name or "MOD" in name:
        arguments[0] = "X(1)"
    return fun(f"F={name}({','.join(arguments[: INTRINSICS[name].arity or 3])})")


TRACED |= {name: _intrinsic(name) for name in INTRINSICS if name not in _NOT_IN_GFORTRAN}
GENERATED = {f"seed {seed}": generated_routine(seed) for seed in range(20)}
# Longer routines in the styles of 1965 to 1985.
PERIOD = {path.name: path.read_text() for path in sorted(Path(__file__).parent.glob("period/*.f"))}
ALL_SOURCES = TRACED | INDEPENDENT | CARRYING | GENERATED | CONSTRUCTS | PERIOD
