import re
from pathlib import Path

from nlsq_cli.method_controls import METHODS, controls_of
from nlsq_cli.problem import Method


def test_defaults_fill_what_was_not_set():
    controls = controls_of(Method("marquardt", {"increase": 10}))
    assert (controls["lambda"], controls["increase"], controls["decrease"]) == (20, 10, 5)


def test_the_manual_names_every_method_and_control():
    manual = (Path(__file__).parents[1] / "docs" / "methods.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`([a-z_-]+)`", manual))
    assert {*METHODS, *(name for controls in METHODS.values() for name in controls)} <= named
