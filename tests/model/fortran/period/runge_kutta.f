C     ABSORPTION AND SATURABLE ELIMINATION, BY MERSON'S METHOD
      SUBROUTINE FUN(F,D,P,X)
      IMPLICIT REAL*8(A-H,O-Z)
      DIMENSION D(10),P(10),X(10),Y(2),W(2,6)
      COMMON /RATES/ RK(3) /STATS/ NFE
      EXTERNAL DERIV
      DO 5 J=1,3
    5 RK(J)=P(J)
      NFE=0
      Y(1)=X(3)
      Y(2)=0.D0
      T=0.D0
      CALL MERSON(DERIV,2,T,X(2),Y,1.D-7,W,2,IER)
      IF(IER.NE.0)CALL UERTST(IER,6HMERSON)
      F=Y(2)
      RETURN
      END
      SUBROUTINE DERIV(T,Y,YP)
      IMPLICIT REAL*8(A-H,O-Z)
      DIMENSION Y(2),YP(2)
      COMMON /RATES/ AK,VM,CM /STATS/ NFE
      NFE=NFE+1
      YP(1)=-AK*Y(1)
      YP(2)=AK*Y(1)-VM*Y(2)/(CM+Y(2))
      RETURN
      END
      SUBROUTINE MERSON(G,N,T,TEND,Y,TOL,W,NW,IER)
      IMPLICIT REAL*8(A-H,O-Z)
      DIMENSION Y(N),W(NW,1),A(4,4),C(4)
      DATA A/1.,3*0.,2*.5,2*0.,.375,0.,1.125,0.,1.5,0.,-4.5,6./
      DATA C/2*1.,1.5,3./
      IER=0
      H=.25D0
   10 IF(TEND-T.LE.1.D-12)RETURN
      H=DMIN1(H,TEND-T)
      CALL G(T,Y,W)
      DO 30 K=1,4
      DO 20 I=1,N
      W(I,6)=Y(I)
      DO 20 J=1,K
   20 W(I,6)=W(I,6)+H/3.D0*A(J,K)*W(I,J)
   30 CALL G(T+C(K)*H/3.D0,W(1,6),W(1,K+1))
      E=0.D0
      DO 40 I=1,N
   40 E=DMAX1(E,DABS(2*W(I,1)-9*W(I,3)+8*W(I,4)-W(I,5))*H/30.D0)
      IF(E-TOL)60,60,50
   50 H=.5D0*H
      IF(H.GT.1.D-9)GO TO 10
      IER=129
      RETURN
   60 DO 70 I=1,N
   70 Y(I)=Y(I)+H*(W(I,1)+4*W(I,4)+W(I,5))/6.D0
      T=T+H
      IF(32*E.LT.TOL)H=H+H
      GO TO 10
      END
      SUBROUTINE UERTST(IER,NAME)
      INTEGER*2 NAME(3),KIND(4,2)
      DATA KIND/2HWA,2HRN,2HIN,2HG ,2HTE,2HRM,2HIN,2HAL/
      J=IER/128+1
      WRITE(6,1)(KIND(I,J),I=1,4),NAME,IER
    1 FORMAT(' *** ',4A2,2X,3A2,I5)
      RETURN
      END
