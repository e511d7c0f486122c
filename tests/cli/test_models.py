import re

from nlsq_cli.deck.cards.keywords import CARDS
from nlsq_cli.model.formula.curves import CURVES


def test_every_built_in_model_is_listed_with_its_formula(nlsq):
    listed = "".join(nlsq("models").stdout.split())
    for curve in CURVES:
        call, formula = "".join(curve.text.split()).split("=", 1)
        assert re.search(f"{re.escape(call)}[^=]+={re.escape(formula)}", listed)


def test_one_is_found_in_any_spelling_and_a_near_miss_gets_a_hint(nlsq):
    assert nlsq("models", "ssmicmen").stdout.splitlines()[0] == "SSmicmen(input, Vm, K)"
    done = nlsq("models", "gausian")
    assert done.code == 2 and "did you mean 'gaussian'" in done.stderr


def test_help_lists_each_option_under_its_topic(nlsq):
    topics = dict(re.findall(r"(?m)^(\S.*):\n((?:  .*\n)+)", nlsq("fit", "--help").stdout))
    for card in CARDS:
        assert not card.option or f"  {card.option} " in topics[card.topic]
