C     A TABLE IN BLOCK DATA, A SPLINE SOLVED ON THE FIRST CALL, AND A
C     SEARCH THAT BEGINS WHERE THE LAST ONE ENDED
      SUBROUTINE FUN(F,D,P,X)
      DIMENSION D(1),P(1),X(1),WORK(40)
      COMMON /TAB/ N,T(8),V(8),C(8)
      LOGICAL READY
      DATA READY/.FALSE./
      IF(READY)GO TO 1
      CALL SPLSET(N,T,V,C,WORK,WORK(21))
      READY=.TRUE.
    1 CALL SPLVAL(P(3)*X(2)+P(4),S,*2)
      F=P(1)*S
      RETURN
    2 F=P(1)*V(1)
      RETURN
      END
      BLOCK DATA CURVE
      COMMON /TAB/ N,T(8),V(8),C(8)
      DATA N/8/,T/0.,.5,1.,2.,3.5,5.,7.,10./
      DATA (V(I),I=1,4)/1.,.81,.62,.33/,(V(I),I=5,8)/.2,2*.11,.04/
      END
      SUBROUTINE SPLSET(N,T,V,C,U,IP)
      DIMENSION T(2),V(2),C(2),U(2),IP(2)
      C(1)=0.
      U(1)=0.
      M=N-1
      DO 1 I=2,M
      IP(I)=N+1-I
      S=(T(I)-T(I-1))/(T(I+1)-T(I-1))
      Q=S*C(I-1)+2.
      C(I)=(S-1.)/Q
      R=(V(I+1)-V(I))/(T(I+1)-T(I))-(V(I)-V(I-1))/(T(I)-T(I-1))
    1 U(I)=(6.*R/(T(I+1)-T(I-1))-S*U(I-1))/Q
      C(N)=0.
      DO 2 I=2,M
      K=IP(I)
    2 C(K)=C(K)*C(K+1)+U(K)
      RETURN
      END
      SUBROUTINE SPLVAL(Z,S,*)
      COMMON /TAB/ N,A(8,3)
      DATA I/1/
      IF(Z.LT.A(1,1))RETURN 1
    1 IF(Z-A(I,1))2,3,3
    2 I=I-1
      GO TO 1
    3 IF(I.EQ.N-1.OR.Z.LT.A(I+1,1))GO TO 4
      I=I+1
      GO TO 3
    4 H=A(I+1,1)-A(I,1)
      B=(Z-A(I,1))/H
      E=1.-B
      S=E*A(I+8,1)+B*A(I+9,1)+((E**3-E)*A(I,3)+(B**3-B)*A(I+1,3))*H*H/6.
      RETURN
      END
