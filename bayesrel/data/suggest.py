"""Which columns of an unfamiliar table could play which part. These are offered, never applied."""

import re

from bayesrel.data.dates import looks_like_date
from bayesrel.data.numbers import numeric_share
from bayesrel.data.sheet import Column, Sheet, cell_text
from bayesrel.data.status import parse_status, yes_means
from bayesrel.errors import DataError

_NUMERIC = {
    "entry": r"entry|entered",
    "lower": r"lower|^start$|start.?time|last.?(seen|insp)",
    "upper": r"upper|^end$|found",
    "count": r"count|^n$|number.?in|freq|qty|quantity",
    "time": r"time|hour|hrs|cycle|(\b|_)age|day|month|year|mile|km|landing|life|^t[st][nofr]$|^f[hc]$",
}
_ANY = {
    "cause": r"cause|mode(?!l)|reason",
    "unit": r"^(unit|engine|serial|aircraft|tail|asset|drive|bus|id|s/?n)(.?(id|no|number))?$",
}


def looks_like_status(column: Column) -> bool:
    """Whether a column's name or first cells are those of a status."""
    head = Column(column.name, column.letter, column.cells.head(200))
    if len(head.distinct[1]) > 6:
        return False
    if yes_means(column.name) is not None or re.search(r"^stat(us|e)|censor", column.name, re.IGNORECASE):
        return True
    try:
        return len(set(parse_status(head)[0])) > 1
    except DataError:
        return False


def role_of(column: Column) -> str | None:
    """The reader's option that a column most likely belongs to."""
    cells = [cell for cell in column.cells.head(1000) if cell_text(cell)]
    if not cells:
        return None
    if looks_like_status(column):
        return "status"
    if all(map(looks_like_date, cells[:20])):
        roles = {"installed": r"install|fitted|start", "removed": r"remov|fail|end"}
    else:
        roles = (_NUMERIC if numeric_share(column) > 0.8 else {}) | _ANY
    return next((role for role, form in roles.items() if re.search(form, column.name, re.IGNORECASE)), None)


def suggest_columns(sheet: Sheet) -> dict[str, list[str]]:
    """For each of the readers' options, the columns that could fill it."""
    found: dict[str, list[str]] = {}
    for name in sheet.frame.columns:
        if role := role_of(sheet.at(name)):
            found.setdefault(role, []).append(name)
    for name, cells in sheet.frame.items():
        if set(map(cell_text, cells.head(1000))) == {"0", "1"} and name not in found.get("status", ()):
            found.setdefault("status", []).append(name)
    # A part's own age comes before that of the aircraft that it is on.
    return {role: sorted(names, key=lambda name: "part" not in name.lower()) for role, names in found.items()}
