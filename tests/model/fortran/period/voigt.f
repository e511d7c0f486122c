C     A VOIGT LINE FROM THE COMPLEX ERROR FUNCTION, AND A SMALL LINEAR
C     SYSTEM SOLVED IN A MATRIX THAT IS STORED AS A VECTOR
      SUBROUTINE FUN(F,D,P,X)
      DIMENSION D(1),P(1),X(1),A(3,3),B(3)
      COMPLEX WOFZ
      DO 2 I=1,3
      DO 1 J=1,3
    1 A(I,J)=P(J)**(I-1)+X(1)*(I/3)*(J/2)
    2 B(I)=X(I)
      CALL SOLVE(A,B,3,KS)
      IF(KS.EQ.1)STOP 1
      F=P(1)*REAL(WOFZ(CMPLX(2.*X(1),P(2))))+B(1)
      RETURN
      END
      COMPLEX FUNCTION WOFZ(Z)
      COMPLEX Z,T,S,EYE
      DATA EYE/(0.,1.)/,RPI/1.772453850905516/
      IF(CABS(Z).GT.3.)GO TO 2
      T=(0.,2.)*Z/RPI
      S=1.+T
      DO 1 N=1,80
      T=T*Z*Z*FLOAT(2*N-1)/FLOAT(N*(2*N+1))
      S=S+T
      IF(ABS(REAL(T))+ABS(AIMAG(T)).LT.1.E-14)GO TO 4
    1 CONTINUE
    4 WOFZ=CEXP(-Z*Z)*S
      RETURN
    2 T=(0.,0.)
      DO 3 L=1,30
    3 T=.5*(31-L)/(Z-T)
      WOFZ=EYE/RPI/(Z-T)
      RETURN
      END
      SUBROUTINE SOLVE(A,B,N,KS)
      DIMENSION A(1),B(1)
      KS=1
      DO 6 K=1,N
      KK=(K-1)*N
      BIG=0.
      DO 1 I=K,N
      IK=KK+I
      IF(ABS(A(IK)).LE.BIG)GO TO 1
      BIG=ABS(A(IK))
      IMAX=I
    1 CONTINUE
      IF(BIG)7,7,2
    2 DO 3 J=1,N
      JK=(J-1)*N
      S=A(JK+K)
      A(JK+K)=A(JK+IMAX)
    3 A(JK+IMAX)=S
      S=B(K)
      B(K)=B(IMAX)
      B(IMAX)=S
      DO 6 I=1,N
      IF(I.EQ.K)GO TO 6
      S=A(KK+I)/A(KK+K)
      DO 4 J=K,N
      JK=(J-1)*N
    4 A(JK+I)=A(JK+I)-S*A(JK+K)
      B(I)=B(I)-S*B(K)
    6 CONTINUE
      B(1)=B(1)/A(1)
      KS=0
    7 RETURN
      END
