"""Generated problems of differential equations, in random units.

A family gives its equations with `{u}` for the unit of amount, and draws its parameters in natural
units, in which the time runs to about 10. The time is then multiplied by 1e-4 to 1e4, and the
amounts by 1e-6 to 1e6. Those of `HELD_OUT` played no part in tuning the search.
"""

from __future__ import annotations

import re
import zlib
from typing import NamedTuple

import numpy as np

import nlsq_cli
from nlsq_cli.deck.reader import DeckOptions, read_fit
from nlsq_cli.deck.tables.table import table_of_columns


class Family(NamedTuple):
    outputs: str  # parted by ';'
    equations: str
    initial: str
    # "name low high": each is drawn log-uniformly, and ranges below 0 uniformly.
    ranges: str
    times: tuple[float, float, int] = (0.25, 10, 30)  # the first, the last, how many
    conditions: str = ""  # "column value value ...": a trajectory for each
    logarithmic: bool = False  # the spacing of the times
    positive: bool = True  # whether the parameters are bounded at 0


ORAL = "dG/dt = -ka*G; dC/dt = ka*G - ke*C"
PREY = "dH/dt = a*H - b*H*L; dL/dt = d*H*L - c*L"
PREY_RANGES = "a 1 3, b 1 3, c 1 3, d 1 3, H0 0.3 0.6"
TUNED = {
    "epidemic": Family("I", "dS/dt = -b*S*I; dI/dt = b*S*I - g*I", "S={u} I=I0",
                       "b 1.5 4, g 0.3 0.9, I0 3e-4 1e-2"),
    "predator and prey": Family("H; L", PREY, "H=H0 L=L0", f"{PREY_RANGES}, L0 0.3 1", (0, 12, 50)),
    "prey alone": Family("H", PREY, "H=H0 L=0.5*{u}", PREY_RANGES, (0, 12, 60)),
    "saturable elimination": Family("C", "dC/dt = -Vm*C/(Km + C)", "C=dose*{u}/V",
                                    "Vm 0.3 1, Km 0.3 2, V 0.5 2", (0.25, 10, 10), "dose 1 3 9"),
    "dose with a lag": Family("C/V", ORAL, "G={u} C=0 t=lag",
                              "ka 1 4, ke 0.1 0.4, V 3 100, lag 0.3 1.5", (0.2, 10, 30)),
    "two compartments": Family("A/V", "dA/dt = k21*B - (k12 + k10)*A; dB/dt = k12*A - k21*B",
                               "A={u} B=0", "k12 1 4, k21 0.5 2, k10 0.3 1, V 3 100",
                               (0.05, 10, 20), logarithmic=True, positive=False),
    "chain": Family("A; B; C", "dA/dt = -k1*A; dB/dt = k1*A - k2*B + k4*C; "
                    "dC/dt = k2*B - (k3 + k4)*C", "A=A0 B=0 C=0",
                    "k1 0.2 3, k2 0.2 3, k3 0.1 1, k4 0.1 1, A0 1 2", (0.25, 10, 15)),
    "binding": Family("base + gain*C", "dC/dt = kon*(dose*{u} - C)*({u} - C) - koff*C", "C=0",
                      "kon 0.2 1, koff 0.1 0.5, base 0.1 5, gain 0.5 2", (0, 10, 15),
                      "dose 0.5 2 8", positive=False),
    "growth on a substrate": Family("X; S", "dX/dt = mu*X*S/(Ks + S); dS/dt = -mu*X*S/(Ks + S)/Y",
                                    "X=X0 S=S0", "mu 0.7 1.5, Ks 1 5, Y 0.2 0.7, X0 0.03 0.2, "
                                    "S0 8 12", (0, 10, 20)),
    "stiff kinetics": Family("A; 1e4*B; C",
                             "dA/dt = k3*B*C - k1*A; dB/dt = k1*A - k3*B*C - k2*B^2; "
                             "dC/dt = k2*B^2", "A={u} B=0 C=0",
                             "k1 0.02 0.08, k2 1e7 6e7, k3 5e3 2e4", (1e-3, 1e5, 17),
                             logarithmic=True),
    "damped spring": Family("x", "dx/dt = v; dv/dt = -k*x - c*v", "x=x0 v=v0",
                            "k 3 60, c 0.1 0.6, x0 -2 2, v0 -4 4", (0, 10, 80), positive=False),
    "indirect response": Family("R", "dC/dt = -ke*C; dR/dt = kin*(1 - C/(IC50 + C)) - kout*R",
                                "C=dose*{u} R=kin/kout", "ke 0.6 1.5, kin 1 3, kout 0.6 2, "
                                "IC50 0.3 1", (0, 10, 15), "dose 1 10"),
    "infusion": Family("C", "dC/dt = ifelse(t < D, R, 0) - Vm*C/(Km + C)", "C=0",
                       "D 1.5 4, R 2 3, Vm 1 2, Km 1 3"),
    "reaction of any order": Family("A", "dA/dt = -k0*exp(-E/T)*A^n", "A={u}",
                                    "k0 5e7 2e8, E 6000 6300, n 1.2 2.5", (0.5, 10, 10),
                                    "T 300 315 330"),
    "nerve": Family("V; R", "dV/dt = c*(V - V^3/{u}^2/3 + R); dR/dt = e*(a - V) - b*R",
                    "V=-{u} R={u}", "a 0.1 0.3, b 0.1 0.3, c 4 8, e 0.5 1", (0, 10, 60)),
    "logistic in logarithms": Family("N", "dN/dt = exp(lr)*N*(1 - N/exp(lK))", "N=exp(lN)",
                                     "lr -0.3 0.7, lK -1 1, lN -6 -3", positive=False),
}  # fmt: skip
HELD_OUT = {
    "epidemic with latency": Family("I; R",
                                    "dS/dt = -b*S*I; dE/dt = b*S*I - s*E; dI/dt = s*E - g*I; "
                                    "dR/dt = g*I", "S={u} E=0 I=0.003*{u} R=0",
                                    "b 3 7, s 1 3, g 0.6 1.5"),
    "Brusselator": Family("X; Y", "dX/dt = a - (b + c)*X + k*X^2*Y; dY/dt = b*X - k*X^2*Y",
                          "X={u} Y={u}", "a 1.8 2.2, b 5 7, c 1.8 2.2, k 1.8 2.2", (0, 10, 60)),
    "enzyme": Family("P; 10*C", "dS/dt = koff*C - kon*S*(0.1*{u} - C); "
                     "dC/dt = kon*S*(0.1*{u} - C) - (koff + kcat)*C; dP/dt = kcat*C",
                     "S={u} C=0 P=0", "kon 20 100, koff 5 30, kcat 2 6", (0.002, 10, 25),
                     logarithmic=True),
    "viral load": Family("log10(V)", "dT/dt = -b*T*V; dI/dt = b*T*V - d*I; dV/dt = p*I - 8*d*V",
                         "T={u} I=0 V=V0", "b 2 5, d 0.7 1.5, p 20 50, V0 1e-5 1e-3"),
    "forced pendulum": Family("x", "dx/dt = v; dv/dt = -g*sin(x/{u}) - c*v + F", "x=x0 v=0",
                              "g 4 25, c 0.1 0.5, F 0.3 1.5, x0 1 2", (0, 10, 80)),
    "gene switch": Family("M; P", "dM/dt = v/(1 + (P/K)^n) - a*M; dP/dt = s*M - b*P", "M=0 P=0",
                          "v 2 4, K 0.5 1.5, n 2 4, a 0.5 1, s 1 2, b 0.3 0.8"),
    "Gompertz with treatment": Family("N", "dN/dt = r*N*log(K/N) - kill*dose*(t > on)*N", "N=N0",
                                      "r 0.2 0.6, K 5 20, kill 0.2 0.6, on 3 6, N0 0.1 0.5",
                                      (0, 10, 20), "dose 0 1 2"),
    "transit compartments": Family("C/V", "dA/dt = -kt*A; dB/dt = kt*(A - B); dG/dt = kt*(B - G); "
                                   "dC/dt = kt*G - ke*C", "A={u} B=0 G=0 C=0",
                                   "kt 1.5 5, ke 0.1 0.5, V 1e-3 1e3", positive=False),
    "van der Pol": Family("x", "dx/dt = v; dv/dt = mu*(1 - (x/a)^2)*v - k*x", "x=x0 v=0",
                          "mu 1 4, a 0.7 1.4, k 3 12, x0 0.5 2", (0, 10, 80)),
    "autocatalysis": Family("B", "dA/dt = -k0*A - k*A*B; dB/dt = k0*A + k*A*B - d*B", "A=A0 B=0",
                            "k0 1e-3 2e-2, k 1 3, d 0.1 0.4, A0 1 2", positive=False),
}  # fmt: skip
FAMILIES = {**TUNED, **HELD_OUT}


class Generated(NamedTuple):
    model: str
    columns: dict[str, np.ndarray]
    cards: dict[str, str]


def in_natural_units(name: str, seed: int) -> tuple[Generated, dict[str, float]]:
    """A problem, and the parameters that made its data."""
    family = FAMILIES[name]
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    truth = {}
    for parameter, *limits in map(str.split, family.ranges.split(",")):
        low, high = map(float, limits)
        share = rng.uniform()
        truth[parameter] = low * (high / low) ** share if low > 0 else low + (high - low) * share
    times = (np.geomspace if family.logarithmic else np.linspace)(*family.times)
    columns = {"t": times}
    if family.conditions:
        column, *levels = family.conditions.split()
        columns = {"t": np.tile(times, len(levels))}
        columns[column] = np.repeat(list(map(float, levels)), len(times))
    outputs = family.outputs.split("; ")
    model = "; ".join(f"y{k} ~ {output}" for k, output in enumerate(outputs))
    noise = 10 ** rng.uniform(-2.3, -1.3)
    for k, output in enumerate(outputs):
        curve = _curve(family, output, truth, columns)
        columns[f"y{k}"] = curve + noise * np.ptp(curve) * rng.standard_normal(len(curve))
    bounds = {"min": " ".join(f"{parameter}=0" for parameter in truth)} if family.positive else {}
    return Generated(model, columns, {**bounds, **_cards(family)}), truth


def in_random_units(name: str, seed: int) -> tuple[Generated, float]:
    """A problem, and the SSE of its fit from the truth."""
    (model, columns, cards), truth = in_natural_units(name, seed)
    natural = nlsq_cli.fit(model, columns, param=truth, search="never", **cards)
    rng = np.random.default_rng([seed, zlib.crc32(name.encode()), 1])
    unit, pace = float(f"{10 ** rng.uniform(-6, 6):.3g}"), 10 ** rng.uniform(-4, 4)
    is_log = FAMILIES[name].outputs.startswith("log10")
    scaled = {
        key: (values + np.log10(unit) if is_log else values * unit) if key[0] == "y" else values
        for key, values in {**columns, "t": columns["t"] * pace}.items()
    }
    goal = natural.fits[0].sse * (1 if is_log else unit**2)
    return Generated(model, scaled, {**cards, **_cards(FAMILIES[name], unit)}), goal


def _cards(family: Family, unit: float = 1.0) -> dict[str, str]:
    texts = {"ode": family.equations, "initial": family.initial}
    return {key: re.sub(r"\{u\}", repr(unit), text) for key, text in texts.items()}


def _curve(family: Family, output: str, truth: dict[str, float], columns: dict) -> np.ndarray:
    table = table_of_columns("generated", {**columns, "y": columns["t"]})
    cards = {key.upper(): [text] for key, text in _cards(family).items()}
    (problem,) = read_fit(table, [f"y ~ {output}"], DeckOptions(cards)).problems
    return problem.model.at(np.array([truth[name] for name in problem.names]), problem.variables)
