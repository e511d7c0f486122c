"""Models as the sciences write them, in their own units, with the few cases of a real experiment.

Unlike those of families.py, many have no linear parameter, terms that nearly cancel, or a domain
that ends near the data. The parameters are plausible values, not published estimates. `TUNED` were
used in tuning the search. `HELD_OUT` were not, and must not be: a failure among them calls for a
new model of the same kind in `TUNED`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from families import curve

from nlsq_cli.util.arrays import Array

_SPREAD = 0.08  # of the parameters from one problem to the next, on a log scale
_NOISE = (0.01, 0.08)  # as a share of the curve's standard deviation


class FieldModel(NamedTuple):
    formula: str
    values: str  # a parameter marked with ! is a position, and is the same in every problem
    x: tuple[float, float, int]  # from, to, and how many cases
    logarithmic: bool = False
    z: tuple[float, float] = (0, 1)


class Generated(NamedTuple):
    formula: str
    truth: dict[str, float]
    start: dict[str, float]  # what a user might guess: within a factor of 2, positions nearly right
    columns: dict[str, Array]


def generate(model: FieldModel, seed: int) -> Generated:
    rng = np.random.default_rng([seed, *model.formula.encode()])
    x = (np.geomspace if model.logarithmic else np.linspace)(*model.x)
    columns = {"x": x, "z": rng.uniform(*model.z, len(x))}
    truth, start = {}, {}
    for name, text in (entry.split("=") for entry in model.values.split()):
        value = float(text.rstrip("!"))
        if text.endswith("!"):
            truth[name], start[name] = value, value + np.ptp(x) * rng.uniform(-0.04, 0.04)
        else:
            truth[name] = value * np.exp(_SPREAD * rng.standard_normal())
            start[name] = truth[name] * 2 ** rng.uniform(-1, 1)
    exact = curve(model.formula)(**columns, **truth)
    noise = exact.std() * np.exp(rng.uniform(*np.log(_NOISE)))
    return Generated(model.formula, truth, start, columns | {"y": rng.normal(exact, noise)})


M = FieldModel
TUNED = {
    "Lactin": M("exp(p*x) - exp(p*T - (T - x)/d) + c", "p=0.012 T=44! d=3.5 c=-1.1", (12, 37, 9)),
    "Logan": M("a*(exp(p*x) - exp(p*T - (T - x)/d))", "a=0.02 p=0.12 T=38! d=4", (10, 37, 12)),
    "Briere, free exponent": M(
        "a*x*(x - T0)*(TL - x)**(1/m)", "a=7e-5 T0=9! TL=37! m=2.5", (12, 35, 12)
    ),
    "Sharpe-Schoolfield, six parameters": M(
        "r*x/298*exp(H/8.314*(1/298 - 1/x))"
        "/(1 + exp(HL/8.314*(1/TL - 1/x)) + exp(HH/8.314*(1/TH - 1/x)))",
        "r=0.2 H=6e4 HL=-2.5e5 TL=286! HH=4e5 TH=308!",
        (279, 314, 30),
    ),
    "square root of growth": M(
        "b*(x - T0)*(1 - exp(c*(x - T1)))", "b=0.03 T0=276! c=0.3 T1=320!", (280, 319, 18)
    ),
    "van Genuchten": M(
        "r + (s - r)/(1 + (a*x)**n)**(1 - 1/n)", "r=0.07 s=0.43 a=0.03 n=1.7", (1, 15e3, 13), True
    ),
    "Durner, two pore systems": M(
        "s*(w/(1 + (a*x)**n)**(1 - 1/n) + (1 - w)/(1 + (b*x)**m)**(1 - 1/m))",
        "s=0.5 w=0.4 a=0.2 n=2.5 b=0.001 m=1.8",
        (0.3, 1e5, 35),
        True,
    ),
    "Brain-Cousens": M(
        "c + (d - c + f*x)/(1 + exp(b*(log(x) - log(g))))",
        "c=0.1 d=1 f=0.6 b=2 g=2",
        (0.02, 100, 20),
        True,
    ),
    "five-parameter log-logistic": M(
        "c + (d - c)/(1 + (x/g)**b)**f", "c=5 d=100 g=3e-7 b=1.6 f=0.5", (1e-9, 1e-4, 24), True
    ),
    "Baranyi": M(
        "M + log((exp(u*L) - 1 + exp(u*x))/(exp(u*x) - 1 + exp(u*L + M - N)))",
        "M=20 u=0.9 L=5 N=7",
        (0, 30, 16),
    ),
    "Geeraerd": M(
        "log((exp(N) - exp(R))*exp(-k*x)*exp(k*S)/(1 + (exp(k*S) - 1)*exp(-k*x)) + exp(R))",
        "N=17 R=3 k=1.4 S=4",
        (0, 20, 18),
    ),
    "Morgan-Mercer-Flodin": M("(b*g + a*x**d)/(g + x**d)", "b=9 g=5e4 a=80 d=2.8", (9, 79, 12)),
    "Weibull growth": M("a - b*exp(-exp(c + d*log(x)))", "a=70 b=62 c=-9.2 d=2.4", (9, 90, 10)),
    "Bleasdale-Nelder": M("(a + b*x)**(-1/t)", "a=0.01 b=0.0003 t=0.8", (20, 180, 30)),
    "Preece-Baines": M(
        "h - 2*(h - g)/(exp(a*(x - t)) + exp(b*(x - t)))",
        "h=175 g=150 a=0.11 b=1.2 t=14!",
        (2, 20, 30),
    ),
    "decay and three peaks": M(
        "a*exp(-k*x) + b*exp(-p*(x - l)**2) + c*exp(-q*(x - m)**2) + d*exp(-r*(x - n)**2)",
        "a=1.3 k=0.7 b=0.45 p=1 l=2.3! c=0.65 q=1.5 m=4.4! d=0.6 r=5 n=5.6!",
        (0, 6.4, 65),
    ),
    "peaks with reciprocal heights": M(
        "exp(-k*x)/a + exp(-((x - m)/s)**2)/b + exp(-((x - n)/t)**2)/c",
        "k=0.011 a=0.01 m=110! s=23 b=0.01 n=148! t=19 c=0.014",
        (1, 250, 125),
    ),
    "peaks with heights in the exponent": M(
        "exp(a - ((x - m)/s)**2) + exp(b - ((x - n)/t)**2) + exp(c - ((x - o)/u)**2)",
        "a=7 m=412! s=6 b=6.5 n=427! t=8 c=7.2 o=460! u=5",
        (390, 480, 90),
    ),
    "chirp": M("a*sin(p + w*x + v*x**2)", "a=2 p=1 w=3 v=0.9", (0, 10, 200)),
    "cubic phase": M(
        "(a + b*x)*cos(p + w*x + v*x**2 + u*x**3)",
        "a=1 b=0.02 p=0.5 w=0.4 v=0.01 u=-8e-5",
        (0, 60, 90),
    ),
    "less than half a cycle": M("a*exp(-k*x)*cos(w*x + p)", "a=50 k=0.2 w=0.25 p=0.4", (0, 8, 60)),
    "two damped waves": M(
        "a*exp(-k*x)*cos(w*x + p) + b*exp(-l*x)*cos(v*x + q) + c",
        "a=0.1 k=0.4 w=9 p=0.5 b=0.06 l=0.9 v=17 q=-1 c=0.04",
        (0.1, 8, 160),
    ),
    "driven oscillator": M(
        "A/sqrt((w**2 - x**2)**2 + (g*x)**2) + c", "A=4e4 w=630! g=18 c=0.2", (400, 900, 50)
    ),
    "Fano": M(
        "a*(q*g + x - m)**2/(g**2 + (x - m)**2) + c", "a=2 q=-2 g=3 m=520! c=1", (490, 550, 60)
    ),
    "Planck": M("a/x**5/(exp(0.0144/(x*T)) - 1)", "a=3.7e-16 T=5000", (2e-7, 3e-6, 30)),
    "Antoine": M("10**(A - B/(C + x))", "A=8.07 B=1730 C=233", (1, 100, 15)),
    "tight binding": M(
        "f + (g - f)*((P + x + K) - sqrt((P + x + K)**2 - 4*P*x))/(2*P)",
        "f=40 g=200 P=5e-8 K=8e-9",
        (1e-9, 1e-6, 16),
        True,
    ),
    "two-state unfolding": M(
        "(a + b*x + (c + d*x)*exp(-H/8.314*(1/x - 1/T)))/(1 + exp(-H/8.314*(1/x - 1/T)))",
        "a=-30 b=0.02 c=-2 d=-0.01 H=3e5 T=331!",
        (290, 365, 50),
    ),
    "isomerization": M(
        "a*b*(x - z/1.632)/(1 + b*x + c*z)", "a=36 b=0.04 c=0.17", (60, 300, 24), z=(10, 150)
    ),
    "consecutive reactions": M(
        "A*k*l*(exp(-k*x)/((l - k)*(m - k)) + exp(-l*x)/((k - l)*(m - l))"
        " + exp(-m*x)/((k - m)*(l - m)))",
        "A=10 k=1.5 l=0.4 m=0.08",
        (0.2, 40, 25),
        True,
    ),
    "Sersic and disc": M(
        "-2.5*log(a*exp(-(x/r)**(1/n)) + b*exp(-x/h))",
        "a=900 r=0.3 n=2 b=20 h=15",
        (0.2, 70, 40),
        True,
    ),
    "lag, slope and plateau": M(
        "a + k*(min(max(x, s), t) - s)", "a=3 k=0.5 s=4! t=15!", (0, 24, 17)
    ),
}

HELD_OUT = {
    "O'Neill": M(
        "r*((T - x)/(T - o))**q*exp(q*(x - o)/(T - o))", "r=1.4 T=46! o=35! q=2.2", (12, 43, 14)
    ),
    "Thomas": M("a*exp(b*x)*(1 - ((x - m)/w)**2)", "a=0.3 b=0.07 m=18! w=14", (4, 31, 14)),
    "Hinshelwood": M(
        "a*exp(-E/x) - b*exp(-F/x)", "a=2e8 E=5800! b=1.5e32 F=23000!", (280, 314, 18)
    ),
    "cardinal temperatures": M(
        "u*(x - H)*(x - L)**2/((o - L)*((o - L)*(x - o) - (o - H)*(o + L - 2*x)))",
        "u=2 H=47! L=5! o=40!",
        (8, 46, 16),
    ),
    "photoinhibition": M(
        "P*(1 - exp(-a*x/P))*exp(-b*x/P) - R", "P=12 a=0.06 b=0.005 R=0.8", (5, 2000, 16), True
    ),
    "non-rectangular hyperbola": M(
        "(f*x + A - sqrt((f*x + A)**2 - 4*t*f*x*A))/(2*t) - R",
        "f=0.05 A=22 t=0.7 R=1.5",
        (0, 1800, 13),
    ),
    "Fredlund-Xing": M(
        "s/log(2.71828 + (x/a)**n)**m", "s=0.45 a=40 n=2 m=0.8", (0.5, 1e4, 16), True
    ),
    "Kosugi": M(
        "r + (s - r)*(1 - erf(log(x/h)/(g*sqrt(2))))/2",
        "r=0.05 s=0.4 h=200 g=1.5",
        (1, 15e3, 12),
        True,
    ),
    "Cedergreen": M(
        "c + (d - c + f*exp(-1/x**0.5))/(1 + (x/g)**b)",
        "c=0.1 d=1 f=0.8 g=20 b=2",
        (0.02, 500, 22),
        True,
    ),
    "biphasic response": M(
        "b + t*(f/(1 + 10**((p - x)*h)) + (1 - f)/(1 + 10**((q - x)*g)))",
        "b=3 t=95 f=0.4 p=-8.5! h=1.2 q=-5.5! g=1",
        (-11, -3, 30),
    ),
    "two Weibull populations": M(
        "N + log(exp(-(x/d)**p + a) + exp(-(x/g)**p)) - log(1 + exp(a))",
        "N=18 d=2 p=1.8 a=7 g=11",
        (0.1, 25, 24),
    ),
    "Schnute": M(
        "(u**b + (v**b - u**b)*(1 - exp(-a*(x - 1)))/(1 - exp(-a*14)))**(1/b)",
        "u=8 v=70 a=0.35 b=0.4",
        (1, 15, 15),
    ),
    "seasonal von Bertalanffy": M(
        "L*(1 - exp(-K*(x - t) - C*K/(2*pi)*sin(2*pi*(x - s))))",
        "L=30 K=0.6 t=-0.2 C=0.8 s=0.2",
        (0.2, 4, 45),
    ),
    "Shepherd recruitment": M("a*x/(1 + (x/K)**b)", "a=3 K=4e4 b=2.2", (3e3, 1.5e5, 25)),
    "Siler mortality": M(
        "log(a*exp(-b*x) + c + d*exp(g*x))", "a=0.1 b=1.1 c=0.001 d=3e-5 g=0.1", (0, 90, 46)
    ),
    "double logistic season": M(
        "b + a*(1/(1 + exp(-k*(x - s))) - 1/(1 + exp(-l*(x - t))))",
        "b=0.2 a=0.6 k=0.1 s=120! l=0.06 t=280!",
        (1, 361, 46),
    ),
    "Bass diffusion": M(
        "m*(p + q)**2/p*exp(-(p + q)*x)/(1 + q/p*exp(-(p + q)*x))**2",
        "m=2e4 p=0.01 q=0.4",
        (1, 20, 20),
    ),
    "Svensson": M(
        "a + b*(1 - exp(-x/s))/(x/s) + c*((1 - exp(-x/s))/(x/s) - exp(-x/s))"
        " + d*((1 - exp(-x/t))/(x/t) - exp(-x/t))",
        "a=4 b=-2 c=-4 s=0.8 d=5 t=7",
        (0.1, 30, 25),
        True,
    ),
    "CES production": M(
        "g*(d*x**(-r) + (1 - d)*z**(-r))**(-v/r)",
        "g=2 d=0.4 r=0.7 v=1.1",
        (5, 200, 30),
        z=(10, 300),
    ),
    "Carreau-Yasuda": M(
        "log(i + (o - i)*(1 + (l*x)**a)**((n - 1)/a))",
        "i=0.02 o=50 l=3 a=1.5 n=0.3",
        (1e-3, 1e6, 30),
        True,
    ),
    "Morse": M("D*(1 - exp(-a*(x - r)))**2 + E", "D=0.17 a=1.9 r=0.74 E=-1.17", (0.45, 3.5, 22)),
    "Birch-Murnaghan": M(
        "E + 9*V*B/16*(((V/x)**(2/3) - 1)**3*P + ((V/x)**(2/3) - 1)**2*(6 - 4*(V/x)**(2/3)))",
        "E=-10.8 V=40! B=0.6 P=4.2",
        (32, 50, 11),
    ),
    "Sellmeier": M(
        "sqrt(1 + a*x**2/(x**2 - b) + c*x**2/(x**2 - d))",
        "a=1.1 b=0.009 c=0.9 d=98",
        (0.22, 3.5, 25),
        True,
    ),
    "modified Gaussian": M(
        "A*l/2*exp(l/2*(2*m + l*s**2 - 2*x))*(1 - erf((m + l*s**2 - x)/(sqrt(2)*s))) + c",
        "A=40 l=2 m=12! s=0.2 c=0.5",
        (10.5, 16, 70),
    ),
    "double slit": M(
        "I*(sin(a*(x - m))/(a*(x - m)))**2*cos(b*(x - m))**2 + c",
        "I=5 a=0.6 m=0.33! b=2.8 c=0.1",
        (-10, 10, 160),
    ),
    "beats": M("a*sin(w*x + p)*cos(v*x + q)", "a=3 w=11 p=0.4 v=0.8 q=1", (0, 12, 180)),
    "log-periodic power law": M(
        "A + B*(T - x)**m*(1 + C*cos(w*log(T - x) + p))",
        "A=7 B=-0.08 T=104! m=0.5 C=0.1 w=7 p=1",
        (0, 100, 100),
    ),
    "Lorentzians by width alone": M(
        "1/(a + ((x - m)/s)**2) + 1/(b + ((x - n)/t)**2) + 1/(c + ((x - o)/u)**2)",
        "a=0.1 m=1340! s=80 b=0.2 n=1500! t=90 c=0.12 o=1600! u=50",
        (1100, 1800, 100),
    ),
    "broken power law": M(
        "log(A*(x/b)**(-p)*(1 + (x/b)**s)**((p - q)/s))",
        "A=5 b=30 p=0.6 s=3 q=2.2",
        (1, 1e3, 30),
        True,
    ),
    "quadratic and plateau": M(
        "a + b*min(x, -b/(2*c)) + c*min(x, -b/(2*c))**2", "a=4 b=0.08 c=-0.00025", (0, 280, 16)
    ),
}
