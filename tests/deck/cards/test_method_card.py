import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nlsq_cli.deck.cards.method_card import parse_method
from nlsq_cli.errors import InputError
from nlsq_cli.problem import Method
from nlsq_cli.util.source import Line


def parse(text):
    return parse_method(Line("deck.txt", 3, f"METHOD {text}").excerpt(7))


@pytest.mark.parametrize(
    ("text", "name", "controls"),
    [
        ("auto", "auto", {}),
        ("  Gauss_Newton  HALVINGS = 0 ", "gauss-newton", {"halvings": 0}),
        ("gauss-newton iterations=-1", "gauss-newton", {"iterations": -1}),
        ("simplex, epsilon=1D-8,iterations=1e3", "simplex", {"epsilon": 1e-8, "iterations": 1000}),
        ("marquardt lambda=.01", "marquardt", {"lambda": 0.01}),
        ("bfgs derivatives=Central", "bfgs", {"derivatives": "central"}),
        (
            "trust-region theta_scale=1, 2e3 itmax=5",
            "trust-region",
            {"theta_scale": (1.0, 2000.0), "iterations": 5},
        ),
    ],
)
def test_a_name_and_its_controls_are_read(text, name, controls):
    assert parse(text) == Method(name, controls)


@pytest.mark.parametrize(
    ("text", "pointed_at", "said"),
    [
        ("marquart", "marquart", "did you mean 'marquardt'"),
        ("lm", "lm", "the methods are auto, gauss-newton"),
        ("itmax=5", "itmax=5", "must begin with a method's name"),
        ("trust-region itmx=5", "itmx", "did you mean 'itmax'"),
        ("newton colour=5", "colour", "its controls are iterations, derivatives, epsilon"),
        ("newton 50", "50", "name=value"),
        ("newton epsilon=", "epsilon=", "name=value"),
        ("newton epsilon=0,1", "0,1", "decimal point"),
        ("newton epsilon=nan", "nan", "a number, 0 or more"),
        ("newton iterations=2.5", "2.5", "a whole number from 0 to 1,000,000"),
        ("newton iterations=-1", "-1", "a whole number from 0"),
        ("newton derivatives=centrl", "centrl", "did you mean 'central'"),
        ("trust-region iterations=1 itmax=2", "itmax", "set twice"),
        ("trust-region theta_scale=1,0", "1,0", "a list of numbers above 0"),
        ("simplex contraction=1.5", "1.5", "between 0 and 1"),
        ("simplex reflection=2.5", "2.5", "expansion (2) must be above reflection (2.5)"),
        ("simplex reflection=.4 contraction=.45", ".45", "must be below reflection"),
    ],
)
def test_a_mistake_is_pointed_at(text, pointed_at, said):
    with pytest.raises(InputError) as caught:
        parse(text)
    place = caught.value.place
    assert place.text[place.column - 1 :][: place.width] == pointed_at
    assert said in str(caught.value)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*" =,;-1.eé\t", "itmax", "theta_scale", "inf"]), max_size=10))
def test_any_text_gives_a_method_or_a_located_error(pieces):
    try:
        assert parse("trust-region " + "".join(pieces)).name == "trust-region"
    except InputError as error:
        assert error.line == 3
        assert error.column > len("METHOD trust-region")
