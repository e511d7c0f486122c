C     J0 AND JN BY MILLER'S BACKWARD RECURRENCE, K0 BY SERIES OR INTEGRAL
      SUBROUTINE FUN(F,D,P,X)
      DIMENSION D(1),P(1),X(1),B(5)
      CALL BESJN(P(2)*X(2),4,B,IER)
      IF(IER)10,20,10
   10 CALL ERRPRT(22HBESJN - BAD ARGUMENT. ,IER)
      CALL EXIT
   20 N=X(3)
      F=P(1)*B(1)+B(N+1)+P(4)*BK0(X(2)+.5)
      RETURN
      END
      SUBROUTINE BESJN(X,N,B,IER)
      DIMENSION B(1)
      IER=0
      IF(N)1,2,2
    1 IER=1
      RETURN
    2 N1=N+1
      DO 3 I=1,N1
    3 B(I)=0.
      IF(X)1,4,5
    4 B(1)=1.
      RETURN
    5 M=2*((N+IFIX(X)+24)/2)
      FP=0.
      FK=1.E-28
      S=0.
      JT=1
      DO 9 L=1,M
      K=M-L
      FM=2.*FLOAT(K+1)*FK/X-FP
      FP=FK
      FK=FM
      IF(K-N)6,6,7
    6 B(K+1)=FK
    7 JT=-JT
      IF(JT)9,9,8
    8 S=S+2.*FK
    9 CONTINUE
      S=S-FK
      DO 11 I=1,N1
   11 B(I)=B(I)/S
      RETURN
      END
      DOUBLE PRECISION FUNCTION DPSI(K)
      DPSI=-.57721566490153286D0
      IF(K.EQ.0)RETURN
      DO 1 I=1,K
    1 DPSI=DPSI+1.D0/I
      RETURN
      END
      FUNCTION BK0(X)
      DOUBLE PRECISION DPSI,T,S
      IF(X.GT.2.)GO TO 20
      S=0.
      T=1.
      K=0
   10 S=S+T*(DPSI(K)-ALOG(.5*X))
      K=K+1
      T=T*(.5*X/K)**2
      IF(1.D0+T.NE.1.D0)GO TO 10
      BK0=S
      RETURN
   20 BK0=.5*EXP(-X)
      DO 30 K=1,40
      E=X*COSH(.125*K)
      IF(E.GT.80.)GO TO 40
   30 BK0=BK0+EXP(-E)
   40 BK0=BK0/8.
      RETURN
      END
      SUBROUTINE ERRPRT(MSG,IER)
      DIMENSION MSG(6)
      PRINT 1,MSG,IER
    1 FORMAT(1H0,5A4,A2,I5)
      PAUSE 7
      RETURN
      END
