"""Which columns of an unfamiliar table could play which part. These are offered, never applied."""

import re

from bayesrel.data.dates import looks_like_date
from bayesrel.data.numbers import numeric_share
from bayesrel.data.sheet import Column, Sheet, cell_text
from bayesrel.data.status import key_of, legend, parse_status, yes_means
from bayesrel.data.units import words_of
from bayesrel.errors import DataError

_NUMERIC = {
    "entry": r"entry|entered|truncat|(start|begin)\w* (of )?(obs|watch)|obs\w* (start|from|begin)",
    "time_on": r"(meter|odo\w*|hours|hrs|km|miles|time|reading|tsn) (at )?(on|in|install\w*|fit\w*)$",
    "time_off": r"(meter|odo\w*|hours|hrs|km|miles|time|reading|tsn) (at )?(off|out|remov\w*)$",
    "lower": r"lower|^start$|start ?time|last ?(seen|insp)|^from$",
    "upper": r"upper|^end$|found|end time|^to$",
    "shipped": r"shipped|shipments?$|sold$|^sales$|produced|delivered",
    "failures": r"^((no|number|num) (of )?)?failures$|failure count",
    "survivors": r"^(survivors|suspensions)",
    "count": r"\bcounts?\b|^n$|number ?in|^freq(uenc(y|ies))?$|qty|quantit|^units$|^(weight|cnt)s?$|"
    r"^(no|n|num|number|#) ?(of )?(units|items|parts|pieces|engines|devices)",
    "cost": r"cost|price|spend",
    "time": r"time|hour|hrs|cycle|\bage|day|month|year|mile|km|landing|life|meter|^t[st][nofr]$|^f[hc]$|tbf",
}
_DATED = {
    "entry": r"entry|entered|obs|watch",
    "installed": r"install|fitted|start|commission|in ?service|built|\bon\b.?$|\bin$",
    "removed": r"remov|fail|\bend|\boff$|\bout$|retire|decommission",
    "sold": r"sold|sale|ship",
    "returned": r"return|claim",
    "date": r"",
}
#: Under such a heading, numbers from 20000 to 59999 are a spreadsheet's dates, from 1954 to 2064.
_EVENTS = r"(installed|commissioned|fitted|removed|retired|closed|returned)( on)?"
_ANY = {
    "cause": r"cause|mode(?!l)|reason",
    "unit": r"^(unit|engine|serial|aircraft|tail|asset|drive|bus|id|s ?n"
    r"|machine|equipment|vehicle|system|pump)( ?(id|no|number|name|tag|#))?$",
}


def looks_like_status(column: Column) -> bool:
    """Whether a column's name or first cells are those of a status."""
    head = Column(column.name, column.letter, column.cells.head(200))
    if len(head.distinct[1]) > 6:
        return False
    if re.fullmatch(
        r"(w ?o|work( ?order)?|event|maintenance|job|order)? ?(type|kind|category)",
        " ".join(words_of(column.name)),
    ):
        return any(
            key_of(cell) in ("corrective", "cm", "breakdown", "repair", "failure", "unscheduled")
            for cell in head.distinct[1]
        )
    if (
        legend(column.name)
        or yes_means(column.name) is not None
        or re.search(r"^stat(us|e)|censor", column.name, re.IGNORECASE)
    ):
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
    name = " ".join(words_of(column.name)) if words_of(column.name) else column.name
    serials = re.fullmatch(_EVENTS, name) and all(re.fullmatch(r"[2-5]\d{4}", cell_text(c)) for c in cells)
    if serials or 2 * sum(map(looks_like_date, cells[:20])) > len(cells[:20]) or "date" in name.split():
        roles = _DATED if not name.startswith("decom") else {"removed": ""}
    elif numeric_share(column) > 0.8:
        roles = {"count": ""} if sorted(name) == sorted("count") else _NUMERIC | _ANY
    else:
        roles = _ANY
    return next((role for role, form in roles.items() if re.search(form, name)), None)


def suggest_columns(sheet: Sheet) -> dict[str, list[str]]:
    """For each of the readers' options, the columns that could fill it."""
    found: dict[str, list[str]] = {}
    for name in sheet.frame.columns:
        if role := role_of(sheet.at(name)):
            found.setdefault(role, []).append(name)
    for name, cells in sheet.frame.items():
        if set(map(cell_text, cells.head(1000))) == {"0", "1"} and not role_of(sheet.at(name)):
            found.setdefault("status", []).append(name)
    # A part's own age comes before that of the aircraft that it is on.
    return {role: sorted(names, key=lambda name: "part" not in name.lower()) for role, names in found.items()}
