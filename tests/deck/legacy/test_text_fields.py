import json

import numpy as np
import pytest

X, Y = np.array([1.0, 2, 3, 4]), np.array([2.1, 3.9, 6.2, 7.9])
SLOPE = X @ Y / (X @ X)
# A loop whose length the data decide cannot be traced, so this routine is run on numbers.
UNTRACED = "F=0.\n      S=0.\n    1 F=F+P(1)\n      S=S+1.\n      IF (S.LT.X(%d)) GO TO 1"


def deck(statement="F=P(1)*X(3)", dependent=2, weight=0):
    cases = "".join(f"#S{x:<2.0f}{y:6.2f}{x:6.2f}\n" for x, y in zip(X, Y, strict=True))
    return (
        f"      SUBROUTINE FUN(F,D,P,X)\n      DIMENSION D(1),P(1),X(1)\n      {statement}\n"
        f"      END\nPROBLMLABELS   3{dependent:4}     4   1{'':27}{weight:4} 4TE\n"
        f"(A4,2F6.0)\n{cases}PARAM     1.\nFINISH\n"
    )


@pytest.mark.parametrize("options", [(), ("--method", "auto"), ("--where", "X3 > 0")])
@pytest.mark.parametrize("statement", ["F=P(1)*X(3)", UNTRACED % 3])
def test_an_a_field_takes_up_a_variable(nlsq, statement, options):
    done = nlsq("run", "-", *options, "--format", "json", stdin=deck(statement))
    assert json.loads(done.stdout)["fits"][0]["parameters"]["P1"]["estimate"] == pytest.approx(
        SLOPE
    )


def test_text_is_not_plotted(nlsq):
    listing = nlsq("run", "-", stdin=deck()).stdout
    assert "RESPECT TO VARIABLE 3" in listing and "RESPECT TO VARIABLE 1" not in listing


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (deck(dependent=1), (), "the dependent variable is variable 1, which the format reads as"),
        (deck(weight=1), (), "the weight is variable 1"),
        (deck("F=P(1)*X(1)"), (), "the model uses X(1)"),
        (deck(UNTRACED % 1), (), "the model uses X(1)"),
        (deck(), ("--model", "P(1)*X(1)"), "the model uses X(1)"),
        (deck(), ("--where", "X1 = 0"), "X1"),
    ],
)
def test_the_fit_may_not_use_it(nlsq, text, options, message):
    done = nlsq("run", "-", *options, stdin=text)
    assert done.code == 2 and message in done.stderr


@pytest.mark.parametrize("options", [(), ("--model", "P(1)*X(2)")])
def test_a_deck_that_counts_only_its_numbers_passes_over_the_text(nlsq, options):
    text = deck("F=P(1)*X(2)", dependent=1).replace("LABELS   3", "LABELS   2")
    (fit,) = json.loads(nlsq("run", "-", *options, "--format", "json", stdin=text).stdout)["fits"]
    assert fit["parameters"]["P1"]["estimate"] == pytest.approx(SLOPE)
    assert [w["code"] for w in fit["warnings"]] == ([] if options else ["text_field_skipped"])
