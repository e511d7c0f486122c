import pytest

from nlsq_cli.model.fortran.parse.fixed_form import begins_unit, ends_unit, is_comment
from nlsq_cli.util.source import Line


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("C     END", is_comment),
        (" " * 72 + "00000010", is_comment),
        ("   ! remark", is_comment),
        ("     !END", None),
        ("      SUBROUTINE FUN(F,D,P,X)", begins_unit),
        ("\treal*8 function g(t)", begins_unit),
        ("      BLOCK DATA", begins_unit),
        ("      PROGRAM A(TAPE5=INPUT)", begins_unit),
        ("      FUNCTION = 1.", None),
        ("      PROGRAMS(1) = 1.", None),
        ("   99 E N D".ljust(72) + "FUN00090", ends_unit),
        ("      RETURN $ END", ends_unit),
        ("      end function g", ends_unit),
        ("      END IF", None),
        ("END", None),
    ],
)
def test_kinds_of_card(text, kind):
    line = Line("deck", 1, text)
    found = [test for test in (is_comment, begins_unit, ends_unit) if test(line)]
    assert found == ([kind] if kind else [])
