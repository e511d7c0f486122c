"""The table of `--format csv` as a pandas DataFrame."""

from __future__ import annotations

from typing import Any

from nlsq_cli.report.export.csv_output import columns_of_fits
from nlsq_cli.solution import Outcome


def data_frame(outcome: Outcome) -> Any:
    try:
        import pandas
    except ImportError as missing:
        raise ImportError("to_frame needs pandas: pip install pandas") from missing
    return pandas.DataFrame(columns_of_fits(outcome))
