"""Whatever a file holds, every reader gives records or a `DataError`."""

import datetime as dt
import io
import zipfile
from contextlib import suppress
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrel as br
from bayesrel.cli.checking import check
from tests.data.forms import Form

DAY = dt.date(2024, 3, 1)
ROWS = [
    ["unit", "hours", "upper", "state", "mode", "count", "installed", "removed"],
    ["A", 10.5, 20.0, "F", "seal", 2, DAY, DAY.replace(day=9)],
    ["A", 30.0, 45.5, "F", "shaft", 1, DAY, DAY.replace(day=20)],
    ["B", 1200.25, None, "S", None, 3, DAY.replace(day=2), None],
]
DATED = {"installed": "installed", "as_of": "2025-01-01"}
READERS = [
    partial(br.read_lives, time="hours", status="state", cause="mode", count="count"),
    partial(br.read_lives, time=("hours", "count"), skip_blank=True),
    partial(br.read_lives, lower="hours", upper="upper", entry="count", unit="unit"),
    partial(br.read_lives, failures="upper", survivors="hours"),
    partial(br.read_lives, failures="count", exposure="hours"),
    partial(br.read_lives, time_on="hours", time_off="upper", as_of=5000),
    partial(br.read_lives, time="hours", cutoff=5000, dead_on_arrival=True),
    partial(br.read_lives, removed="removed", **DATED),
    partial(br.read_history, unit="unit", time="hours", status="state", cause="mode", count="count"),
    partial(br.read_history, unit="unit", gap="hours", cost="count", as_of=5000),
    partial(br.read_history, unit="unit", time_on="hours", time_off="upper", skip_blank=True),
    partial(br.read_history, unit="unit", date="removed", skip_blank=True, **DATED),
    partial(br.read_warranty, shipped="count", periods=["upper"]),
    partial(br.read_warranty, shipped="count"),
    partial(br.read_paths, unit="unit", time="hours", value="upper"),
    partial(br.read_fleet, time="hours"),
    lambda path: br.read_history(path, unit="count", time="hours", units=path),
    lambda path: br.read_warranty(
        path, returns=path, lot="count", sold="installed", returned="installed", as_of="2025-01-01"
    ),
    lambda path: check.__wrapped__(path, reading={}),
]
ODD_TEXT = (
    '#N/A,Total,hours,unit,failures,shipped,sold,date,meter on,meter off,month 1,S,left,DOA,retired,PM,",|,'
    "inf,nan,1e999,12:30,12:75,1.234,3 days,01/02/03,31/02/2024,9999-12-31,0001-01-01,1900-01-01 00:00,"
    "\u0663,\u00b2"
)
CELLS = st.sampled_from(
    [None, *ODD_TEXT.split(","), "1,234", 0, 1, -1, 45000, 1e300, 1e-300, DAY, dt.date(1900, 1, 5)]
)
PLACES = st.integers(0, 10**6)
SPLICES = st.lists(st.tuples(PLACES, st.integers(0, 8), st.binary(max_size=4)), min_size=1, max_size=3)
KINDS = st.sampled_from(["csv", "csv", "xlsx", "xls", "ods"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def read_every_way(path):
    for reader in READERS:
        with suppress(br.DataError):
            reader(path)


def spliced(content, splices, in_place=False):
    for place, cut, new in splices:
        start = place % (len(content) + 1)
        content = content[:start] + new + content[start + (len(new) if in_place else cut) :]
    return content


@given(st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"unit,hours\n"]), st.binary())
def test_any_bytes(folder, start, content):
    (folder / "a").write_bytes(start + content)
    read_every_way(folder / "a")


@settings(max_examples=25)
@given(KINDS, st.lists(st.tuples(st.integers(0, 3), st.integers(0, 7), CELLS), max_size=4), st.integers(1, 4))
def test_any_cells(folder, kind, changes, missing):
    rows = [list(row) for row in ROWS]
    for i, j, cell in changes:
        rows[i][j] = cell if i else str(cell)
    read_every_way(Form(kind).save(rows[: 5 - missing], folder / "a"))


@settings(max_examples=25)
@given(KINDS, SPLICES)
def test_a_damaged_file(folder, kind, splices):
    """A zipped workbook is damaged inside its sheet, where no checksum shows it."""
    path = Form(kind).save(ROWS, folder / "a")
    if kind in ("csv", "xls"):
        path.write_bytes(spliced(path.read_bytes(), splices, in_place=kind == "xls"))
    else:
        with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
            for name in old.namelist():
                own = splices if name.endswith(("sheet1.xml", "content.xml")) else []
                new.writestr(name, spliced(old.read(name), own))
    read_every_way(path)
