"""What the reports call each kind of interval, and when a narrow table shows them."""

from __future__ import annotations

from nlsq_cli.problem import Interval, Requests
from nlsq_cli.report.numbers import percent

_NAMES = {
    Interval.WALD: "Wald",
    Interval.PROFILE: "profile",
    Interval.BOOTSTRAP: "bootstrap",
    Interval.BOOTSTRAP_T: "bootstrap-t",
    Interval.SANDWICH: "sandwich",
    Interval.BAYES: "posterior",
}


def intervals_name(requests: Requests) -> str:
    return f"{percent(requests.level)} {_NAMES[requests.interval]} intervals"


def asks_for_intervals(requests: Requests) -> bool:
    """Tables with little room show intervals only if INTERVAL or LEVEL is not the usual one."""
    usual = Requests()
    return (requests.interval, requests.level) != (usual.interval, usual.level)
