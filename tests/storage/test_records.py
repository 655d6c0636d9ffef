import datetime as dt
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrel as br
from bayesrel.storage.records import digest, pack, unpack
from tests.helpers import ROOT, read

DAYS = pd.Series(pd.to_datetime(["2020-01-01", None, "2020-07-01", "2020-01-01"]))
COLUMNS = {
    "spaces": pd.Categorical(["A", "A ", None, " B"]),
    "unused": pd.Categorical(["A"] * 4, ["A ", "A", ""], ordered=True),
    "mixed": pd.Categorical([1, "1", "A", 2.5]),
    "endless": pd.Categorical([1.5, np.inf, 1.5, None]),
    "flags": pd.Categorical([True, False, None, True]),
    "bins": pd.cut([1, 5, 9, 20], [0, 3, 10]),
    "days": DAYS.astype("category"),
    "months": DAYS.dt.to_period("M").astype("category"),
    "no levels": pd.Categorical([None] * 4),
    "small": pd.array([1, None, 3, 4], dtype="Int8"),
    "large": pd.array([2**53 + 1, None, -(2**62) - 1, 4], dtype="Int64"),
    "unsigned": pd.array([2**64 - 1, None, 3, 4], dtype="UInt64"),
    "fraction": pd.array([0.1, None, 3, 4], dtype="Float32"),
    "maybe": pd.array([True, None, False, True], dtype="boolean"),
    "sparse": pd.arrays.SparseArray([1.0, np.nan, np.nan, 2.0]),
    "naive": DAYS,
    "utc": DAYS.dt.tz_localize("UTC"),
    "zone": DAYS.dt.tz_localize("Europe/London"),
    "offset": DAYS.dt.tz_localize(dt.timezone(dt.timedelta(hours=5.5))),
    "arrow integer": pd.array([2**53 + 1, None, 3, 4], dtype="int64[pyarrow]"),
    "arrow date": DAYS.astype("timestamp[s][pyarrow]").astype("date32[pyarrow]"),
    "arrow moment": DAYS.astype("timestamp[ms][pyarrow]"),
    "arrow zone": DAYS.astype("timestamp[us][pyarrow]").dt.tz_localize("Asia/Tokyo"),
}


def records(**columns):
    return read({"hours": [3.0, 5, 8, 13], "failed": True, **columns})


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_comes_back_as_it_was(name, tmp_path):
    before = records(extra=COLUMNS[name])
    br.Life().estimate(before).save(tmp_path / "a.nc")
    after = br.load(tmp_path / "a.nc").records
    pd.testing.assert_frame_equal(after.table, before.table, check_exact=True)
    assert digest(after) == digest(before)


@pytest.mark.slow
def test_columns_come_back_in_a_process_that_has_written_none(tmp_path):
    br.Life().estimate(records(**COLUMNS)).save(tmp_path / "a.nc")
    script = (
        "import sys, bayesrel as br, pandas as pd; table = br.load(sys.argv[1]).records.table;"
        "from tests.storage.test_records import COLUMNS, records;"
        "pd.testing.assert_frame_equal(table, records(**COLUMNS).table, check_exact=True)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.nc"], check=True, cwd=ROOT)


def test_the_digest_tells_large_integers_apart():
    one, other = (records(serial=pd.array([2**53 + k, None, 1, 2], dtype="Int64")) for k in (0, 1))
    assert digest(one) != digest(other)


def from_format_1(values, **column):
    arrays, about = pack(records(extra=0))
    about["columns"][2] = {"name": "extra", **column}
    return unpack(arrays.assign(column_2=xr.Variable("record", values)), about)


def test_levels_that_format_1_trimmed_to_one_text_are_merged():
    found = from_format_1(np.int8([0, 1, -1, 2]), type="category", levels=["A", "A", "B"], ordered=False)
    pd.testing.assert_extension_array_equal(found.table["extra"].array, pd.Categorical(["A", "A", None, "B"]))


def test_an_integer_that_format_1_rounded_beyond_its_type_still_loads():
    found = from_format_1(np.array([2.0**64, np.nan, 3, 4]), type="number", dtype="UInt64")
    assert found.table["extra"][0] == 2.0**64


@pytest.mark.parametrize(
    ("name", "values", "column"),
    [
        ("small", [1, np.nan, 3, 4], {"type": "number", "dtype": "Int8"}),
        ("maybe", [1, np.nan, 0, 1], {"type": "number", "dtype": "boolean"}),
        ("flags", np.int8([1, 0, -1, 1]), {"type": "category", "levels": [False, True], "ordered": False}),
        ("utc", DAYS.to_numpy().view(np.int64), {"type": "date", "dtype": str(DAYS.dtype), "utc": True}),
    ],
)
def test_what_format_1_kept_has_the_digest_of_a_fresh_reading(name, values, column):
    assert digest(from_format_1(values, **column)) == digest(records(extra=COLUMNS[name]))
