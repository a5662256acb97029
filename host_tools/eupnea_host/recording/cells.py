"""Names and numbers as people and spreadsheets write them."""

import math
import re
import unicodedata

SEPARATORS = ",;\t|"
_NO_VALUE = re.compile(r"|na|n/a|null|none|-{1,4}|\.|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)
# Only with a decimal mark as well is it sure which is which.
_GROUPED = re.compile(r"[-+]?\d{1,3}(?P<group>[,. '])\d{3}((?P=group)\d{3})*(?!(?P=group))[.,]\d+")


def plain_name(cell: str) -> str:
    """`Flow (L/min)` is `flow_l_min`."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", cell).lower().replace("%", " percent"))
    return "_".join(words)


def number_or_nan(cell: str) -> float:
    try:
        return to_number(cell)
    except ValueError:
        return math.nan


def is_text(cell: str) -> bool:
    """No number, nor a cell that says it has no value."""
    try:
        to_number(cell)
    except ValueError:
        return True
    return False


def is_comment(cell: str) -> bool:
    return cell.startswith("#") and not _NO_VALUE.fullmatch(cell.strip())


def to_number(cell: str) -> float:
    """NaN for a cell that says it has no value, and ValueError for one that is no number."""
    text = unicodedata.normalize("NFKC", cell).strip().replace("\N{MINUS SIGN}", "-")
    if _NO_VALUE.fullmatch(text):
        return math.nan
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["group"], "")
    return float(text.replace(",", "."))
