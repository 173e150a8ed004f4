"""Tab-separated tables that are safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

# A spreadsheet would run these as formulas; a leading apostrophe keeps them text.
_FORMULA = re.compile(r"\s*[=+\-@]")


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    if isinstance(value, str) and _FORMULA.match(value):
        return "'" + value
    return value


def tsv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """None and NaN become empty cells."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(header)
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()
