"""The findings of `nlsq check` as JUnit XML, which CI servers display."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from nlsq_cli.batch.compare.golden import Check, Finding
from nlsq_cli.errors import printable

_SUITE = "nlsq check"


def junit_xml(checks: Sequence[Check], orphans: Sequence[str]) -> bytes:
    """A test case for each deck, and a skipped one for each golden listing without a deck."""
    suite = Element("testsuite", name=_SUITE)
    for check in checks:
        case = _case(suite, check.job.name)
        if check.finding is Finding.BROKEN:
            lines = [line for error in check.errors for line in str(error).split("\n")]
            _remark(case, "error", check.errors[0].message, lines)
        elif check.finding in (Finding.DIFFERENT, Finding.MISSING):
            _remark(case, "failure", check.details[0], check.details)
    for path in orphans:
        _remark(_case(suite, path), "skipped", "a golden listing without a deck", ())
    suite.set("tests", str(len(suite)))
    for total, tag in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        suite.set(total, str(len(suite.findall(f"testcase/{tag}"))))
    root = Element("testsuites", suite.attrib)
    root.append(suite)
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"


def _case(suite: Element, name: str) -> Element:
    return SubElement(suite, "testcase", classname=_SUITE, name=printable(name))


def _remark(case: Element, tag: str, message: str, lines: Iterable[str]) -> None:
    # XML has no way to write most control characters.
    SubElement(case, tag, message=printable(message)).text = "\n".join(map(printable, lines))
