"""PRIOR, and the cards that INTERVAL bayes does not go with."""

import pytest

from nlsq_cli.deck.reader import DeckOptions, read_deck

DATA = "DATA\nx y g\n1 2.4 a\n2 3.1 a\n3 3.4 a\n4 4.2 b\n5 4.4 b\n6 5.1 b\nEND\n"
HEAD = "MODEL y ~ a + b*x\nINTERVAL bayes\n"


@pytest.fixture
def priors(tmp_path):
    def of_each_run(cards, **options):
        (path := tmp_path / "deck.txt").write_text(DATA + HEAD + cards)
        problems = read_deck(str(path), DeckOptions(options)).problems
        return [problem.requests.priors for problem in problems]

    return of_each_run


def test_the_numbers_are_formulas(priors):
    assert priors("PRIOR a ~ Normal(max(x), 1/4)\nPRIOR b = lognormal(log(1), 2)\n") == [
        {"a": ("normal", 6, 0.25), "b": ("lognormal", 0, 2)}
    ]


def test_priors_add_up_name_by_name_until_a_new_model(priors):
    cards = "PRIOR a ~ normal(0, 1)\nPRIOR b ~ normal(0, 2)\nRUN\nPRIOR b ~ uniform(0, 1)\n"
    first, second, third = priors(cards + "RUN\nMODEL y ~ a*x^b\n")
    assert second == first | {"b": ("uniform", 0, 1)}
    assert third == {}
    assert priors(cards, PRIOR=["a ~ normal(5, 5)"])[1] == second | {"a": ("normal", 5, 5)}
    assert priors(cards, PRIOR=[""]) == [{}, {}]


@pytest.mark.parametrize(
    ("cards", "place", "words"),
    [
        ("PRIOR a ~ gamma(1, 1)", "3:11", "the laws are normal, lognormal and uniform"),
        ("PRIOR c ~ normal(0, 1)", "3:7", "no parameter 'c'"),
        ("PRIOR a ~ normal(0, 0)", "3:21", "the sd must be positive"),
        ("PRIOR a ~ lognormal(1000, 1)", "3:21", "out of range"),
        ("PRIOR a ~ uniform(2, 1)", "3:11", "low end must be below"),
        ("PRIOR a ~ normal(1, 1e-20)", "3:11", "narrower than rounding"),
        ("PRIOR a ~ normal(0)", "3:11", "takes two numbers"),
        ("PRIOR a ~ normal(0, 1) b ~ normal(0, 1)", "3:11", "each prior by itself"),
        ("PRIOR a", "3:7", "a parameter, '~' and a law"),
        ("PRIOR a ~ normal(0, 1)\nPRIOR a ~ normal(1, 1)", "4:7", "has a prior already"),
        ("PRIOR a ~ normal(0, 1)\nFIX a=1", "3:7", "a is fixed"),
        ("PRIOR a ~ lognormal(0, 1)\nMAXMUM a=0", "3:7", "wholly outside its bounds"),
        ("PRIOR a ~ normal(0, 1)\nINTERVAL profile", "3:1", "PRIOR needs INTERVAL bayes"),
        ("INTERVAL bayes 99", "3:16", "from 100 to 1,000,000"),
        ("LOSS huber", "3:1", "LOSS and INTERVAL bayes"),
        ("WEIGHT 1/fitted", "3:1", "uses fitted and INTERVAL bayes"),
        ("XSIGMA x=1\nSIGMA 1", "3:1", "XSIGMA and INTERVAL bayes"),
        ("BY g\nRANDOM a", "2:1", "RANDOM and INTERVAL bayes"),
    ],
)
def test_faults_are_refused_at_their_place(nlsq, cards, place, words):
    done = nlsq("run", "-", stdin=f"{HEAD}{cards}\n{DATA}")
    assert done.code == 2
    assert done.stderr.startswith(f"<stdin>:{place}: error: ")
    assert words in done.stderr


@pytest.mark.parametrize(
    ("cards", "words"),
    [("SHARE b", "100 parameters at most"), ("INTERVAL bayes 1000000", "the limit is 100,000,000")],
)
def test_too_much_is_refused(nlsq, cards, words):
    rows = "".join(f"{k % 3} {k * k % 7} {k // 3}\n" for k in range(300))
    done = nlsq("run", "-", stdin=f"{HEAD}BY g\n{cards}\nDATA\nx y g\n{rows}END\n")
    assert done.code == 2
    assert words in done.stderr
