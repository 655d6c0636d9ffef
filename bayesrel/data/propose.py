"""A reading to propose for a file that nobody has described, and what is unsure about it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesrel.data.dates import NEVER, date_text, parse_dates, settle_order
from bayesrel.data.events import BETWEEN
from bayesrel.data.headings import PERIOD
from bayesrel.data.numbers import numeric_share, parse_numbers
from bayesrel.data.sheet import Sheet
from bayesrel.data.status import FAILED, PLANNED, is_unfailed, key_of, parse_status, worded
from bayesrel.data.suggest import suggest_columns
from bayesrel.errors import DataError
from bayesrel.numerics import Array
from bayesrel.text import quoted

_CALENDAR = ("year", "month", "week", "day")


@dataclass
class Proposal:
    """A reader's options. A value in capitals, such as FILE, is one that only the user knows."""

    sheet: Sheet
    roles: dict[str, list[str]]
    options: dict[str, object] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    def has(self, *roles: str) -> bool:
        """Whether some column could play each of these parts."""
        return set(roles) <= set(self.roles)

    def take(self, *roles: str, option: str = "") -> None:
        """Propose the likeliest column for each part that has one."""
        for role in filter(self.has, roles):
            first, *others = self.roles[role]
            self.options[option or role] = first
            self.doubts += [f"{option or role} could also be {quoted(others, 'or')}."] * bool(others)

    def values(self, name: str) -> Array:
        """A column's numbers, or NaN if it has other things."""
        with suppress(DataError):
            return parse_numbers(self.sheet.at(name))
        return np.full(len(self.sheet.frame), np.nan)

    def days(self) -> Array:
        """Every date in the columns proposed. It also proposes their order, if nothing proves one."""
        names = [self.options.get(role) for role in ("installed", "removed", "date", "sold")]
        columns, first = [self.sheet.at(str(name)) for name in names if name], True
        try:
            first = settle_order(columns, None)
        except DataError:
            self.options["dayfirst"] = True
            self.doubts.append("No date shows whether the day or the month comes first. The day is a guess.")
        days = np.concatenate([parse_dates(column, first, lambda _: None, spared=True) for column in columns])
        return np.asarray(days[days < NEVER])

    def until(self) -> None:
        """Propose the last date in the file as the one on which it was drawn up."""
        days = self.days()
        self.options["as_of"] = date_text(np.ceil(days.max())) if len(days) else "DATE"
        self.doubts.append(
            "as_of is only the file's last date. Give the date on which the records were drawn."
        )


def propose(sheet: Sheet) -> Proposal:
    """The layouts are tried from the most distinctive to the plainest."""
    found = Proposal(sheet, suggest_columns(sheet))
    unit = next((name for name in found.roles.get("unit", ()) if sheet.frame[name].duplicated().any()), None)
    periods = [n for n in sheet.frame.columns[1:] if PERIOD.search(n) and numeric_share(sheet.at(n)) > 0.5]
    if found.has("shipped") and len(periods) > 1:
        found.take("shipped")
        found.doubts.append(
            "Ages are in periods. Name them with time_unit, and give the end of cover as warranty."
        )
    elif found.has("sold") and not found.has("installed") and not found.has("removed"):
        _sales(found)
    elif found.has("failures", "survivors"):
        found.take("failures", "survivors")
    elif found.has("failures") and not found.has("status") and _is_tally(found):
        found.take("failures")
        found.roles["time"].sort(key=lambda name: name.lower() in _CALENDAR)
        found.take("time", option="exposure")
        found.doubts.append("These look like totals of failures and of use, which show only a constant rate.")
    elif not (unit and _by_unit(found, unit)):
        _lives(found)
    return found


def _is_tally(found: Proposal) -> bool:
    counts = found.values(found.roles["failures"][0])
    return found.has("time") and bool((counts == np.round(counts)).all())


def _sales(found: Proposal) -> None:
    if found.has("returned") and (found.sheet.at(found.roles["returned"][0]).texts() == "").any():
        found.take("sold", option="installed")
        found.take("returned", option="removed")
        found.take("count")
    else:
        found.take("sold")
        found.take("shipped" if found.has("shipped") else "count", option="shipped")
        found.take("unit", option="lot")
        found.options |= {"returns": "FILE", "returned": "COLUMN"}
        found.doubts.append("This looks like one of two lists. Read the sales, and name the list of returns.")
    found.until()


def _status(found: Proposal, events: bool = False) -> None:
    found.take("status", "cause")
    name, cause = found.options.get("status"), found.options.get("cause")
    if name is None:
        if cause is None or not is_unfailed(worded(found.sheet.at(str(cause)))).any():
            blank = "removed" in found.options or "upper" in found.options or "time_off" in found.options
            found.doubts.append(
                f"No column says which units failed, so every {'filled ' * blank}row is a failure."
            )
        return
    column = found.sheet.at(str(name))
    try:
        states = parse_status(column)[0]
    except DataError:
        values = list(dict.fromkeys(column.texts()))
        spared = worded(column) != FAILED
        if spared.any() and len(values) > 2 and not events:
            del found.options["status"]
            found.options["cause"] = name
            found.doubts.append(f"The other values of {name!r} are taken as causes of failure.")
            return
        guess = max(
            values, key=lambda v: (key_of(v) in ("1", "y", "yes", "repair"), v not in column.texts()[spared])
        )
        found.options["failed"] = guess
        found.doubts.append(
            f"{name!r} holds {quoted(values)}. That {guess!r} is a failure is a guess: check it."
        )
        return
    if events and (states == PLANNED).any():
        planned = quoted(dict.fromkeys(column.texts()[states == PLANNED]), "or")
        found.doubts.append(f"If {planned} makes a unit as good as new, give it as renewed.")


def _measured(found: Proposal, unit: str) -> Iterator[str]:
    """Numeric columns with no other part, which change within a unit."""
    taken = {name for names in found.roles.values() for name in names}
    for name in (name for name in found.sheet.frame.columns if name not in taken):
        changes = pd.Series(found.values(name)).groupby(found.sheet.at(unit).texts()).nunique()
        if changes.median() > 2:
            yield name


def _by_unit(found: Proposal, unit: str) -> bool:
    """A history or paths, if the columns allow one."""
    found.options["unit"], times = unit, found.roles.get("time", [])
    ages = [name for name in times if not BETWEEN.search(name)]
    if ages and not found.has("status") and (values := list(_measured(found, unit))):
        found.options |= {"time": ages[0], "value": values[0]}
        found.doubts.append(
            f"{quoted(values, 'or')} looks like readings of wear. For repairs, leave out value."
        )
        return True
    owner = found.sheet.at(unit).texts()
    rising = [n for n in ages[:1] if not (pd.Series(found.values(n)).groupby(owner).diff() < 0).any()]
    if found.has("time_on", "time_off"):
        found.take("time_on", "time_off")
    elif rising and not (found.has("date", "installed") and not found.has("entry")):
        found.options["time"] = rising[0]
        found.take("entry")
    elif found.has("date") or (found.has("removed") and not found.has("installed")):
        found.take("date" if found.has("date") else "removed", option="date")
        found.take("installed")
        if not found.has("installed"):
            found.options["installed"] = date_text(found.days().min(initial=NEVER) - 1)
            found.doubts.append(
                "installed is only the day before the first date. Give the true one, or its column."
            )
        found.until()
    elif gaps := [name for name in times if name not in ages]:
        found.options["gap"] = gaps[0]
    else:
        del found.options["unit"]
        found.doubts.append(
            f"Names repeat in {unit!r}. If the rows are repairs of those units, add it as unit."
        )
        return False
    _status(found, events=True)
    found.take("count", "cost")
    found.doubts.append(
        "If units that never failed are missing from the file, list all units in another, as units."
    )
    return True


def _lives(found: Proposal) -> None:
    pairs = (("lower", "upper"), ("time_on", "time_off"), ("installed", "removed"))
    pair = next((pair for pair in pairs if found.has(*pair)), ("time",))
    found.take(*pair)
    if pair == ("time",) and not found.has("time"):
        taken = {name for names in found.roles.values() for name in names}
        free = [
            n for n in found.sheet.frame.columns if n not in taken and numeric_share(found.sheet.at(n)) > 0.8
        ]
        found.options["time"] = max(
            free, key=lambda name: np.nanmax([0, *found.values(name)]), default="COLUMN"
        )
        found.doubts.append("No heading speaks of an age, so time is a guess.")
    _status(found)
    found.take("count", "entry")
    ended = found.options.get(pair[-1])
    blank = pair != ("time",) and any(
        not t[:1].isdigit() or "9999" in t for t in found.sheet.at(str(ended)).texts()
    )
    if pair[0] == "installed":
        found.until() if blank else found.days()
    elif pair[0] == "time_on" and blank:
        found.options["as_of"] = found.roles.get("time", ["COLUMN"])[0]
        found.doubts.append("as_of must be the meter's present reading, for the units that are still on.")
    elif pair == ("time",) and found.has("time") and (found.values(str(ended)) == 0).any():
        found.doubts.append("Some ages are 0. If those units were dead on arrival, give dead_on_arrival.")
