"""Excel workbooks, turned into tab-separated text so that one reader serves every table."""

import csv
import datetime
import io
import warnings
import zipfile
from typing import Any

from fastdate.errors import InputError
from fastdate.io.text import check_size


def sheets_as_text(content: bytes, source: str) -> dict[str, str]:
    """Each visible sheet that holds anything, by title. Row n is on line n."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), source)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            texts = {sheet.title: _sheet_text(sheet) for sheet in visible}
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{source} is a zip archive but not a whole .xlsx workbook. "
            "Save the table again as .xlsx, CSV or TSV."
        ) from None
    return {title: text for title, text in texts.items() if text.strip('"\t\n')}


def _sheet_text(sheet: Any) -> str:
    sheet.reset_dimensions()  # some programs state them wrongly
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in sheet.iter_rows():
        writer.writerow([_cell_text(cell) for cell in row] if row else [])
    return text.getvalue()


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date):
        # Excel stores a month as its first day; only the format shows that no day was typed.
        layout = cell.number_format.lower()
        return value.isoformat()[: 10 if "d" in layout else 7 if "m" in layout else 4]
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else " ".join(str(value).splitlines())
