C     ERROR FUNCTION FROM A CHEBYSHEV SERIES THAT IS SET UP ON FIRST USE,
C     WITH MACHINE CONSTANTS AND AN ERROR HANDLER AS IN A PORTABLE LIBRARY
      SUBROUTINE FUN(F,D,P,X)
      DIMENSION D(1),P(1),X(1)
      F=P(1)*CHERF(P(2)*X(1))+P(4)
      END
      FUNCTION CHERF(X)
      REAL CS(24)
      LOGICAL FIRST
      SAVE CS,NT,FIRST
      EXTERNAL SERIES
      DATA FIRST /.TRUE./
      IF (FIRST) THEN
         CALL CHFIT (SERIES, CS, 24)
         NT = NTERMS (CS, 24, 1.E4*CMACH(3))
      ENDIF
      FIRST = .FALSE.
      IF (ABS(X) .GT. 2.) THEN
         CALL ERRMSG ('PERIOD', 'CHERF', 'ARGUMENT IS LARGE, SO ' //
     +      'A CONTINUED FRACTION IS USED', 1, 0)
         T = 0.
         DO 10 K = 60, 1, -1
            T = .5*K/(ABS(X)+T)
   10    CONTINUE
         CHERF = SIGN (1.-EXP(-X*X)/(ABS(X)+T)/SQRT(ACOS(-1.)), X)
      ELSE
         CHERF = X*CLENSH (.5*X*X-1., CS, NT)
      ENDIF
      END
      FUNCTION SERIES(U)
      Z = 2.*(U+1.)
      T = 1.
      S = 1.
      DO 10 K = 1, 40
         T = T*Z/(K+.5)
   10 S = S + T
      SERIES = S*EXP(-Z)/SQRT(ATAN(1.))
      END
      SUBROUTINE CHFIT (G, C, N)
      DIMENSION C(*), V(50)
      PI = 4.*ATAN(1.)
      DO 10 K = 1, N
   10 V(K) = G(COS(PI*(K-.5)/N))
      DO 30 J = 1, N
         C(J) = 0.
         DO 30 K = 1, N
   30 C(J) = C(J) + 2.*V(K)*COS(PI*(J-1)*(K-.5)/N)/N
      END
      FUNCTION NTERMS (C, N, ETA)
      REAL C(N)
      IF (N .LT. 1) CALL ERRMSG ('PERIOD', 'NTERMS', 'NO TERMS', 2, 2)
      DO 10 II = 1, N
        NTERMS = N + 1 - II
        IF (ABS(C(NTERMS)) .GT. ETA) RETURN
   10 CONTINUE
      END
      FUNCTION CLENSH (X, C, N)
      REAL C(*)
      CHARACTER*16 XERN
      IF (ABS(X) .GT. 1.+CMACH(4)) THEN
         WRITE (XERN, '(1PE15.6)') X
         CALL ERRMSG ('PERIOD', 'CLENSH', 'X = ' // XERN, 1, 1)
      ENDIF
      B0 = 0.
      B1 = 0.
      DO 10 I = N, 1, -1
         B2 = B1
         B1 = B0
   10 B0 = 2.*X*B1 - B2 + C(I)
      CLENSH = .5*(B0-B2)
      END
      FUNCTION CMACH (I)
      INTEGER SMALL(2), RIGHT(2)
      REAL RMACH(4)
      EQUIVALENCE (RMACH(1),SMALL(1)), (RMACH(3),RIGHT(1))
C     DATA SMALL(1) / Z00100000 /
      DATA RMACH / 1.E-37, 1.E37, 1.1E-16, 2.2E-16 /
      IF (I.LT.1 .OR. I.GT.4) CALL ERRMSG ('PERIOD','CMACH','BAD I',1,2)
      CMACH = RMACH(I)
      END
      SUBROUTINE ERRMSG (LIBRAR, SUBROU, MESSG, NERR, LEVEL)
      CHARACTER*(*) LIBRAR, SUBROU, MESSG
      CHARACTER LINE*72, LAST*8
      DATA LAST /' '/
      IF (LEVEL .LT. 1) RETURN
      LINE = LIBRAR // ' ' // SUBROU
      L = MIN (LEN(MESSG), 50)
      LINE(20:19+L) = MESSG(1:L)
      IF (SUBROU .NE. LAST) WRITE (*, '(1X,A,I4)') LINE, NERR
      LAST = SUBROU
      IF (LEVEL .EQ. 2) STOP 'FATAL'
      END
