"""One random logbook gives the same records in every layout and form. The truth is the logbook itself."""

import datetime as dt
from collections import Counter
from itertools import accumulate
from math import inf
from typing import NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrel as br
from tests.data.forms import FRAMES, Form, forms

AS_OF = dt.date(2026, 6, 30)


class Life(NamedTuple):
    days: int
    #: None for a life that goes on.
    cause: str | None
    #: What a meter read when the life began.
    meter: float


def life(causes):
    return st.builds(Life, st.integers(1, 3000), causes, st.integers(0, 10**6).map(lambda n: n / 10))


FAILED, RUNNING = life(st.sampled_from(["Düse", "seal, inner"])), life(st.none())
#: Each machine's lives: its repairs, and the life that it is in now. The first has had a repair.
LOGBOOKS = st.builds(
    lambda first, others: [[first, *others[0]], *others[1:]],
    FAILED,
    st.lists(st.builds(lambda a, b: [*a, b], st.lists(FAILED, max_size=3), RUNNING), min_size=1, max_size=4),
)


def ago(days):
    return AS_OF - dt.timedelta(days=days)


def state(one):
    return "Failed" if one.cause else "Suspended"


#: A layout of lives is its columns, each life's cells, and the options that name them.
LIVES = {
    "ages": (["age", "state"], lambda x: [float(x.days), state(x)], {"time": "age", "status": "state"}),
    "codes": (
        ["censored", "age"],
        lambda x: [int(not x.cause), x.days],
        {"time": "age", "status": "censored"},
    ),
    "modes": (["age", "mode"], lambda x: [x.days, x.cause or "Suspended"], {"time": "age", "cause": "mode"}),
    "bounds": (
        ["start", "end"],
        lambda x: [x.days, x.days if x.cause else "*"],
        {"lower": "start", "upper": "end"},
    ),
    "two columns": (
        ["lost", "kept"],
        lambda x: [x.days, None] if x.cause else [None, x.days],
        {"failures": "lost", "survivors": "kept"},
    ),
    "dates": (
        ["on", "off"],
        lambda x: [ago(x.days + 9), ago(9)] if x.cause else [ago(x.days), None],
        {"installed": "on", "removed": "off", "as_of": AS_OF},
    ),
    "meters": (
        ["on", "off", "now"],
        lambda x: [x.meter, x.meter + x.days, None] if x.cause else [x.meter, None, x.meter + x.days],
        {"time_on": "on", "time_off": "off", "as_of": "now"},
    ),
}


def events(logbook):
    """Each life with its machine's name, and the machine's age at its end and now."""
    for k, own in enumerate(logbook):
        ages = list(accumulate(x.days for x in own))
        yield from ((f"M{k}", x, age, ages[-1]) for x, age in zip(own, ages, strict=True))


def by_age(logbook, save):
    rows = [[name, float(age), state(x), x.cause] for name, x, age, _ in events(logbook)]
    return save([["unit", "age", "state", "mode"], *rows[::-1]]), {"time": "age", "status": "state"}


def by_gap(logbook, save):
    rows = [[name, x.days, x.cause or "Running"] for name, x, *_ in events(logbook)]
    return save([["unit", "since last", "mode"], *rows]), {"gap": "since last"}


def by_runs(logbook, save):
    ends = [(name, x, 2 * age + 0.1) for name, x, age, _ in events(logbook)]  # Idle as long as it runs.
    rows = [[name, end - x.days, end, x.cause or "Running"] for name, x, end in ends]
    return save([["unit", "on", "off", "mode"], *rows]), {"time_on": "on", "time_off": "off"}


def by_date(logbook, save):
    rows = [[ago(now - age), name, "Corrective", x.cause] for name, x, age, now in events(logbook) if x.cause]
    units = [[name, ago(now)] for name, x, _, now in events(logbook) if not x.cause]
    options = {"date": "closed", "status": "type", "installed": "new", "as_of": AS_OF}
    register = save([["unit", "new"], *units], "units")
    return save([["closed", "unit", "type", "mode"], *sorted(rows)]), options | {"units": register}


def by_meter(logbook, save):
    new = {f"M{k}": own[0].meter for k, own in enumerate(logbook)}
    rows = [[name, new[name] + age, x.cause] for name, x, age, _ in events(logbook) if x.cause]
    units = [[name, new[name], new[name] + now] for name, x, _, now in events(logbook) if not x.cause]
    register = save([["unit", "new", "now"], *units], "units")
    options = {"time": "meter", "installed": "new", "as_of": "now", "units": register}
    return save([["unit", "meter", "mode"], *rows]), options


def causes(found):
    return [found.causes[row.argmax()] if row.any() else None for row in found.named]


def units_of(found):
    """How many units have each pair of bounds."""
    tally = Counter()
    for lower, upper, count in zip(found.lower[:, 0], found.upper[:, 0], found.count, strict=True):
        tally[lower, upper] += count
    assert not found.entry.any()
    return tally


def check_lives(layout, logbook, save):
    (header, cells, options), lives = LIVES[layout], [x for own in logbook for x in own]
    found = br.read_lives(save([header, *map(cells, lives)]), **options)
    assert units_of(found) == Counter((x.days, x.days if x.cause else inf) for x in lives)
    assert "cause" not in options or causes(found) == [x.cause for x in lives]


def check_history(layout, logbook, save):
    table, options = layout(logbook, save)
    found = br.read_history(table, unit="unit", cause="mode", **options)
    names = [found.labels[k] for k in found.unit]
    rows = zip(
        names, found.table["repairs"], found.lower[:, 0], found.upper[:, 0], causes(found), strict=True
    )
    assert sorted(rows) == [
        (f"M{k}", n, x.days, x.days if x.cause else inf, x.cause)
        for k, own in enumerate(logbook)
        for n, x in enumerate(own)
    ]


def check_warranty(layout, logbook, save):
    """Each machine is a lot, sold one period after the last, and each of its lives is a unit."""
    periods = len(logbook) + 1
    lots = [[x.days % (periods - k) if x.cause else None for x in own] for k, own in enumerate(logbook)]
    truth = Counter()
    if layout == "table":
        rows = [["lot", "shipped", *(f"month {n + 1}" for n in range(periods))]]
        for k, lot in enumerate(lots):
            rows.append([f"L{k}", len(lot), *[None] * k, *map(lot.count, range(periods - k))])
            truth.update((periods - k, inf) if age is None else (age, age + 1) for age in lot)
        found = br.read_warranty(save(rows), shipped="shipped")
    else:
        sales, back = [["sold", "qty"]], [["sold", "back"]]
        for k, lot in enumerate(lots):
            sales.append([ago(periods - k), len(lot)])
            back += [[ago(periods - k), ago(periods - k - age - 1)] for age in lot if age is not None]
            truth.update((periods - k, inf) if age is None else (age + 1, age + 1) for age in lot)
        options = {"shipped": "qty", "sold": "sold", "returned": "back", "as_of": AS_OF}
        found = br.read_warranty(save(sales), returns=save(back, "back"), **options)
    assert units_of(found) == truth


LAYOUTS = [
    *((check_lives, layout) for layout in LIVES),
    *((check_history, layout) for layout in (by_age, by_gap, by_runs, by_date, by_meter)),
    *((check_warranty, layout) for layout in ("table", "lists")),
]
each_layout = pytest.mark.parametrize(("check", "layout"), LAYOUTS)


@pytest.fixture(scope="module")
def saver(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")
    return lambda form: lambda rows, name="log": form.save(rows, folder / name)


@each_layout
@settings(max_examples=12)
@given(LOGBOOKS, st.sampled_from(list(FRAMES)))
def test_every_layout_gives_the_logbooks_records(check, layout, saver, logbook, kind):
    check(layout, logbook, saver(Form(kind)))


@each_layout
@settings(max_examples=15)
@given(LOGBOOKS, forms("csv"))
def test_every_form_of_text_gives_them_too(check, layout, saver, logbook, form):
    check(layout, logbook, saver(form))


@each_layout
@settings(max_examples=4)
@given(LOGBOOKS, st.tuples(*map(forms, ("xlsx", "xls", "ods"))))
def test_every_workbook_gives_them_too(check, layout, saver, logbook, books):
    for form in books:
        check(layout, logbook, saver(form))
