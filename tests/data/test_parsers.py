import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br

STYLES = [("", "."), (",", "."), (".", ","), (" ", ","), ("\u00a0", ","), ("'", "."), ("", ",")]
WORDS = {
    True: ["F", "failed", "Failure", "FAIL"],
    False: ["S", "suspended", "censored", "Running", "in service"],
}


def ages(cells, **options):
    return br.read_lives(
        pd.DataFrame({"hours": pd.Series(cells, dtype=object), "part": "x"}), time="hours", **options
    ).lower[:, 0]


def failures(name, cells, **options):
    table = pd.DataFrame({"hours": np.arange(1, len(cells) + 1), name: cells})
    return np.isfinite(br.read_lives(table, time="hours", status=name, **options).upper[:, 0]).tolist()


@given(st.lists(st.integers(1, 10**12), min_size=1, max_size=8), st.sampled_from(STYLES))
def test_numbers_round_trip(cents, style):
    cells = [f"{n // 100:,}".replace(",", style[0]) + f"{style[1]}{n % 100:02}" for n in cents]
    assert ages(cells) == pytest.approx(np.array(cents) / 100, rel=1e-14)


@given(
    st.lists(
        st.tuples(st.integers(1, 6_000_000), st.sampled_from(["text", "delta", "date"])),
        min_size=1,
        max_size=8,
    )
)
def test_durations_round_trip(entries):
    def cell(minutes, form):
        if form == "date" and minutes < 59 * 1440:
            return dt.datetime(1899, 12, 31) + dt.timedelta(minutes=minutes)
        return dt.timedelta(minutes=minutes) if form == "delta" else f"{minutes // 60}:{minutes % 60:02}"

    assert ages([cell(*entry) for entry in entries]) == pytest.approx(
        [minutes / 60 for minutes, _ in entries]
    )


@given(
    st.lists(
        st.tuples(st.booleans(), st.integers(0, 3), st.sampled_from([str.upper, str.lower, " {} ".format])),
        min_size=1,
    )
)
def test_status_words_round_trip(entries):
    assert failures("state", [change(WORDS[failed][k]) for failed, k, change in entries]) == [
        e[0] for e in entries
    ]


@pytest.mark.parametrize("cells", [[1, 0], ["yes", "No"], [True, False], ["1.0", "0.0"], ["T", "F"]])
@pytest.mark.parametrize(
    ("name", "first"), [("failed", True), ("Event", True), ("censored", False), ("is suspended", False)]
)
def test_a_columns_name_settles_a_code(cells, name, first):
    assert failures(name, cells) == [first, not first]


def test_a_code_is_never_guessed():
    with pytest.raises(br.DataError, match=r"Row 2, column B.*failed="):
        failures("status", [1, 0])
    assert failures("status", [1, 0], failed=0) == [False, True]


def test_a_third_code_is_not_taken_for_running():
    with pytest.raises(br.DataError, match="Row 5"):
        failures("status", [1, 0, 0, 9], failed=1)


def test_a_lone_comma_is_not_guessed():
    with pytest.raises(br.DataError, match="decimal="):
        ages(["12,345", "800"])
    assert [ages(["12,345"], decimal=mark)[0] for mark in ".,"] == [12345, 12.345]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("12:75", "minutes"),
        ("-4", "negative"),
        ("40 h", "not a number"),
        ("", "skip_blank"),
        ("2020-01-05", "date"),
    ],
)
def test_a_bad_age_names_its_row(cell, message):
    with pytest.raises(br.DataError, match=f"Row 3, column A.*{message}"):
        ages(["10", cell, "30"])


def test_dates_are_not_guessed():
    table = pd.DataFrame({"on": ["01/02/2020", "03/04/2020"], "off": ["11/02/2020", None]})
    options = {"installed": "on", "removed": "off", "as_of": "2020-05-03"}
    with pytest.raises(br.DataError, match="dayfirst"):
        br.read_lives(table, **options)
    found = br.read_lives(table, dayfirst=True, **options)
    assert found.lower[:, 0].tolist() == [10, 30]
    assert found.counts == {"failed": 1, "running": 1, "left": 0, "interval": 0}
