import numpy as np
import pytest

from nlsq_cli.deck.reader import DeckOptions, read_fit
from nlsq_cli.deck.tables.table import table_of_columns
from nlsq_cli.errors import InputError

T = np.arange(1.0, 13)
CHAIN = "; ".join(f"dA{k}/dt = -k*A{k}" for k in range(51))


def problem_of(equations, initial="C=c0", model="y ~ C", **columns):
    table = table_of_columns("data", {"t": T, "y": 1 / T, **columns})
    deck = read_fit(table, [model], DeckOptions({"ODE": [equations], "INITIAL": [initial]}))
    return deck.problems[0]


@pytest.mark.parametrize(
    ("equations", "initial", "marked", "words"),
    [
        ("C' = -k*C", "C=1", "C'", "write dC/dt"),
        ("d2C/dt2 = -k*C", "C=1", "d2C/dt2", "make the first derivative a state"),
        ("d[C]/dt = -k*C", "C=1", "[C]", "letters, digits"),
        ("dC/dt = -k*C(t)", "C=1", "C(t)", "write C alone"),
        ("dC/dt = -k*C(t - 2)", "C=1", "C(t ", "for a delay"),
        ("dC/dt = -k*C; dC/dt = 1", "C=1", "C", "add its terms together"),
        ("dC/dt = -k*C dB/dt = 1", "C=1", "dB/dt =", "put ';' before it"),
        ("dC/dt = -dB/dt; dB/dt = -k*B", "C=0 B=1", "dB", "only on the left"),
        ("dC/dt = ifelse(t == 6, 5, 0) - k*C", "C=1", "==", "short infusion"),
        ("dC/dt = 5*(mod(t, 6) == 0) - k*C", "C=1", "==", "short infusion"),
        ("dC/dhours = -k*C", "C=1", "hours", "no column 'hours'"),
        ("dC/dt = -k*C; dB/dt = C", "C=1", "B", "no initial value for B"),
        ("dC/dt = -k*C", "C=1 D=0", "D", "neither a state nor the time"),
        ("dC/dt = -k*C", "C(0)=1", "C(0)=", "write C=value"),
        ("dC/dt = -k*C", "C=2*C", "2*C", "depends on itself"),
        pytest.param(CHAIN, "C=1", "A50", "too many states: over 50", id="states"),
    ],
)
def test_a_mistake_is_marked_and_explained(equations, initial, marked, words):
    with pytest.raises(InputError) as caught:
        problem_of(equations, initial)
    message, place, hint = caught.value.args
    assert words in f"{message} {hint}"
    assert place.text[place.column - 1 :][: place.width] == marked


@pytest.mark.parametrize(
    "rate", ["ifelse(t == 0, 0, k/sqrt(t))", "k*(floor(t/4) == 1)", "ifelse(C == 0, k, C/expm1(C))"]
)
def test_an_equality_that_lasts_or_guards_is_allowed(rate):
    assert set(problem_of(f"dC/dt = {rate}").names) == {"k", "c0"}


@pytest.mark.parametrize(
    ("times", "inflow", "warned"),
    [
        (T, np.sin(T), True),
        (T, 5.0 * (T < 6), True),
        (np.tile(T[:6], 2), np.repeat([1.0, 2], 6), False),
        (np.repeat(T[:6], 2), np.tile([1.0, 2], 6), False),
    ],
)
def test_a_column_that_is_meant_as_an_input_draws_a_warning(times, inflow, warned):
    problem = problem_of("dC/dt = inflow - k*C", t=times, inflow=inflow)
    assert [notice.code for notice in problem.warnings] == ["varying_condition"] * warned


def test_the_time_in_a_rate_draws_no_warning():
    assert not problem_of("dC/dt = ifelse(t < D, R, 0) - k*C").warnings
