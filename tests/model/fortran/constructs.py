"""A routine for each way of using storage, text, complex numbers and control."""

from tests.model.fortran.routines import fun

STORAGE = {
    "equivalence": fun("""
        DIMENSION Q(4),T(2,2),Z0(4),Z(3)
        EQUIVALENCE (Q(1),A),(Q(2),B,C),(T(1,2),Q(3)),(Z0(2),Z(1))
        DATA T(2,2)/.25/
        A=P(1)
        Q(2)=P(2)
        Q(3)=X(1)
        Z0(1)=X(2)
        K=0
        F=T(1,1)*EXP(-C*Z(K))+B+T(1,2)*Q(4)"""),
    "equivalence that lengthens common": fun(
        """
        DIMENSION W(3)
        COMMON /E/ A,B
        EQUIVALENCE (B,W)
        A=P(1)
        B=X(1)
        W(3)=X(2)
        F=SUM3(2)""",
        "FUNCTION SUM3(K)\nCOMMON /E/ V(4)\nSUM3=V(1)*V(K)+V(4)\nEND",
    ),
    "arrays declared short": fun(
        """
        DIMENSION C(6)
        COMMON /S/ W(5)
        DATA C/1.,2.,4.,8.,16.,32./
        W(4)=P(2)
        K=X(3)
        F=P(1)*PICK(C,5)+PICK(C(2),K+2)+FOURTH(4)""",
        """
        FUNCTION PICK(A,N)
        DIMENSION A(2)
        PICK=A(1)+A(N)
        END
        FUNCTION FOURTH(N)
        COMMON /S/ W(1),REST(4)
        FOURTH=W(N)
        END""",
    ),
    "table walked as a vector": fun("""
        DIMENSION C(2,3)
        DO 1 I=1,6
        1 C(I,1)=I*P(1)+X(1)
        F=C(2,2)*X(2)+C(1,3)"""),
    "data take a subscript past its row": fun("""
        DIMENSION C(2,2)
        DATA C/1.,2.,4.,8./
        K=X(3)+1
        F=P(1)*C(K,1)"""),
    "spare room": fun(
        "DO 1 I=1,20\n1 D(I)=0.\nK=6\nP(K)=P(1)*X(2)\nF=DOUBLD(P,K)",
        "FUNCTION DOUBLD(Q,K)\nDIMENSION Q(10)\nDOUBLD=2*Q(K)\nEND",
    ),
    "work array of another type": fun(
        "DIMENSION W(8)\nCALL ORDER(W,W(5),X,F)\nW(5)=P(1)\nF=F*W(5)",
        """
        SUBROUTINE ORDER(A,K,X,R)
        DIMENSION A(3),K(3),X(3)
        DO 1 I=1,3
        A(I)=X(I)
        1 K(I)=I
        IF (A(1).GT.A(2)) K(1)=2
        J=K(1)
        R=A(J)+K(3)
        END""",
    ),
    "common cleared as reals": fun(
        "COMMON /C/ A(3)\nDO 1 I=1,3\n1 A(I)=0.\nCALL ADD(X(2))\nCALL ADD(P(1))\nF=AVER(1.)",
        """
        SUBROUTINE ADD(V)
        COMMON /C/ S,Q,N
        N=N+1
        S=S+V
        END
        FUNCTION AVER(W)
        COMMON /C/ S,Q,N
        AVER=W*S/N
        END""",
    ),
}
TEXT = {
    "messages": fun(
        """
        DIMENSION NAME(2)
        CHARACTER*12 NOTE
        DATA NAME/4HFUN ,4HNOW /
        NOTE='X IS LOW'
        F=P(1)*X(2)
        IF (X(1).LT.0.) CALL OLD(14HX, (IS) LOW; $,14,NAME,F)
        IF (X(1).LT.1.) CALL NEW('FUN',NOTE(1:4)//', IT''S LOW',F)""",
        """
        SUBROUTINE OLD(MESS,N,NAME,F)
        DIMENSION MESS(1),NAME(2),KEPT(4)
        L=(N+3)/4
        DO 1 I=1,L
        1 KEPT(I)=MESS(I)
        IF (N.GT.99) WRITE (6,2) NAME,KEPT
        2 FORMAT(1X,6A4)
        F=F+L
        END
        SUBROUTINE NEW(WHO,WHAT,F)
        CHARACTER*(*) WHO,WHAT
        CHARACTER*8 NUMBER
        WRITE (NUMBER,'(I8)') LEN(WHO)
        IF (F.GT.999.) PRINT *,WHO//NUMBER
        F=F+LEN(WHAT)+INDEX(WHAT,'IT')*10
        END""",
    ),
    "options as characters": fun(
        """
        CHARACTER KIND(3)*4, UPPER*3, ALL*12
        CHARACTER*(*) SQ
        PARAMETER (SQ='sqr')
        EQUIVALENCE (ALL,KIND)
        DATA KIND/'Exp','LIN ','sqrt'/
        K=X(3)
        F=P(1)+LEN(SQ)
        IF (UPPER(KIND(K)).EQ.'EXP') F=EXP(-X(2))
        IF (KIND(K).EQ.'LIN') F=X(2)
        IF (KIND(K)(:3).EQ.SQ.AND.ALL(12:).GT.'s') F=SQRT(X(2))
        IF (LGE(KIND(K),'F')) F=-F""",
        """
        CHARACTER*3 FUNCTION UPPER(S)
        CHARACTER*(*) S
        UPPER=S
        DO 1 I=1,3
        J=ICHAR(S(I:I))
        1 IF (J.GE.ICHAR('a')) UPPER(I:I)=CHAR(J-32)
        END""",
    ),
    "hollerith as a key": fun(
        """
        DATA LIN/3HLIN/, LOGA/4HLOG /
        KIND=LIN
        IF (X(1).GT.0.) KIND=LOGA
        F=SCALED(KIND,X(2)+1.)""",
        """
        FUNCTION SCALED(KIND,T)
        DATA LG/3HLOG/
        SCALED=T
        IF (KIND.EQ.LG) SCALED=ALOG(T)
        END""",
    ),
}
_OF_COMPLEX = "CSQRT CEXP CLOG CSIN CCOS SQRT EXP LOG SIN COS TAN SINH COSH TANH CONJG CMPLX"
COMPLEX = {
    "impedance": fun("""
        COMPLEX Z,ZT,ZRC
        COMPLEX J
        PARAMETER (J=(0.,1.))
        DIMENSION Z(2)
        DATA Z/(1.,-.5),(+2,3)/
        ZRC(R,T)=R/(1+(J*(X(2)+.1)*T)**P(2))
        ZT=ZRC(P(1),P(3))+Z(1)**3-Z(2)**(-2)*X(1)+2**Z(1)/(-Z(2))
        K=ZT*3
        F=CABS(ZT)+AIMAG(ZT)*REAL(ZT)+K
        IF (ZT.NE.Z(1).AND.J*J.EQ.-1) F=F+ZT"""),
    "complex subprograms": fun(
        """
        DOUBLE COMPLEX W,POLY
        DIMENSION A(4)
        EXTERNAL POLY
        DO 1 I=1,4
        1 A(I)=P(I)
        W=DCMPLX(X(1),X(2))
        CALL APPLY(POLY,A,W)
        F=DREAL(W)-DIMAG(DCONJG(W))+CDABS(CDEXP(W/9))+A(4)""",
        """
        COMPLEX*16 FUNCTION POLY(C,W)
        COMPLEX*16 C(2),W
        POLY=C(1)+C(2)*W
        END
        SUBROUTINE APPLY(G,C,W)
        COMPLEX*16 G,C(2),W
        W=G(C,W*W)
        C(2)=W
        END""",
    ),
    **{
        f"complex {name}": fun(f"COMPLEX Z\nZ={name}(CMPLX(X(1),X(2)-P(1)))\nF=REAL(Z)+3*AIMAG(Z)")
        for name in _OF_COMPLEX.split()
    },
}
CONTROL = {
    "entry": fun(
        "CALL SET(P(2))\nCALL USE(X(2),F)\nF=F+EVEN(X(1))+ODD(P(1),X(1))+KOUNT(X(3))",
        """
        SUBROUTINE SET(A)
        RATE=A
        RETURN
        ENTRY USE(T,R)
        R=EXP(-RATE*T)
        END
        FUNCTION EVEN(T)
        S=1.
        GO TO 1
        ENTRY ODD(U,T)
        S=-U
        1 EVEN=EXP(T)+S*EXP(-T)
        RETURN
        ENTRY KOUNT(T)
        KOUNT=T*2.6
        END""",
    ),
    "assign": fun("""
        F=0.
        T=X(1)
        ASSIGN 10 TO K
        ASSIGN 99 TO M
        GO TO 50
        10 T=X(2)
        ASSIGN 20 TO K
        IF (T.GT.2.) ASSIGN 30 TO K
        GO TO 50
        20 F=-F
        30 RETURN
        50 F=F+P(1)*SIN(T)
        IF (T.GT.5.) GO TO K
        GO TO K,(10,20,30)
        99 FORMAT(I5)"""),
    "alternate returns": fun(
        """
        F=P(1)
        CALL SIDE(X(1),*10,F,*20)
        RETURN
        10 F=F+P(2)
        20 F=F*X(2)""",
        """
        SUBROUTINE SIDE(T,*,F,*)
        CALL SIGNS(T,*1)
        K=T
        RETURN K
        1 F=F+1.
        END
        SUBROUTINE SIGNS(T,*)
        IF (T.LT.0.) RETURN 1
        END""",
    ),
    "statements that no call reaches": fun(
        """
        NAMELIST /OUT/ F
        F=P(1)*X(2)
        IF (X(1).LT.9.) RETURN
        PAUSE 1
        REWIND 3
        WRITE (6,OUT)
        CALL SAVED(F)""",
        """
        SUBROUTINE SAVED(F)
        OPEN (3,FILE='F')
        READ (3) F
        K=IAND(K,7)
        END
        SUBROUTINE UNUSED(N)
        DATA M/Z'FF'/
        N=M
        END""",
    ),
}
CONSTRUCTS = STORAGE | TEXT | COMPLEX | CONTROL
