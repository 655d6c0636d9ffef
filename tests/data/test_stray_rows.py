"""Rows and columns that could be taken for something else: no record is lost, and no total becomes one."""

import pandas as pd
import pytest

import bayesrel as br
from bayesrel.data.headings import run_backwards, sorted_as_text


@pytest.fixture
def saved(tmp_path):
    def save(rows):
        (path := tmp_path / "a.csv").write_text(rows.replace(" / ", "\n") + "\n", encoding="utf-8")
        return path

    return save


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        ("maker,hours / Shell,10 / BP,20 / Total,30 / Esso,40", "Row 4 says 'Total'"),
        ("duty,hours / Light,300 / Heavy,100 / Average,203 / Light,500", "Row 4 says 'Average'"),
        ("oil,hours,failed,cause / Shell,10,1,A / BP,20,1,B / Esso,33,1,A / Total,25,0,", "Row 5 says"),
        ("oil,hours,temp / Shell,10,5 / BP,20,6 / Esso,33,7 / Total Rubia,45,", "Row 5 says"),
        ("hours,mode / 10,Partial loss / 20,Leak / 30,Total loss", "Row 4 says"),
        ("hours,note / 10,leak / 20,crack / 35,worn / 47,worn / 112,total loss", "Row 6 says"),
        ("hours,mode / 10,Partial loss / 20,Leak / 35,Total loss", ""),
        ("oil,hours / Total,10 / BP,20 / BP,33 / BP,41 / BP,57 / Total,151", "Row 7 says 'Total'"),
    ],
)
def test_a_record_that_resembles_a_total_is_kept(rows, doubt, saved):
    found = br.read_lives(saved(rows), time="hours")
    said = [note for note in found.notes if "totals" in note]
    assert len(found) == rows.count(" / ")
    assert [note.startswith(doubt) for note in said] == [True] * bool(doubt)


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("id,hours / Total,70 / a,10 / b,20 / c,40", "totals: 2"),
        ("id,hours / a,10 / b,20 / c,40 / Total,70 / Average,23.3", "totals: 5 and 6"),
        ("id,hours / a,10 / b,20 / Total,30 / c,40 / Total,40", "totals: 4 and 6"),
        ("hours,state / 10,F / 20,F / 40,F / 70,Total", "totals: 5"),
        ("id,hours,state,n / a,10,F,1 / b,20,F,1 / c,40,F,1 / Total,,,9", "totals: 5"),
        ("id,hours,cost / ,-,$ / a,10,1 / b,20,1 / c,40,1", "Row 2 holds units"),
        ("hours,state / 5,F / 6,F / hours,state,a,b / 10,F,1,1 / 20,F,1,1 / 40,F,1,1", "another table"),
    ],
)
def test_rows_that_are_left_out_are_named(rows, note, saved):
    found = br.read_lives(saved(rows), time="hours")
    assert found.lower[:, 0].tolist() == [10, 20, 40]
    assert note in " ".join(found.notes)


def test_with_no_header_a_first_record_with_a_blank_age_is_no_title(saved):
    with pytest.raises(br.DataError, match=r"Row 1, column A.*blank"):
        br.read_lives(saved(",F / 20,S / 30,F"), time="A", status="B")
    assert len(br.read_lives(saved("Report 12 / 20,S / 30,F"), time="A", status="B")) == 2


def test_errors_name_a_zero_byte_and_a_cost_that_failed_to_compute(saved):
    with pytest.raises(br.DataError, match=r"Row 3 .* zero byte"):
        br.read_lives(saved("hours,site / 10,a / 20,b\0"), time="hours")
    with pytest.raises(br.DataError, match=r"Row 2.*spreadsheet's error"):
        br.read_history(saved("u,hours,cost / a,10,#DIV/0! / a,20,5"), unit="u", time="hours", cost="cost")


def test_a_warranty_table_with_its_columns_reversed():
    periods = {"month 1": [3, None, None], "month 2": [5, 2, None], "month 3": [7, 6, 4]}
    table = pd.DataFrame({"lot": list("abc"), "shipped": [100, 120, 90], **periods})
    plain, turned = (br.read_warranty(each, shipped="shipped") for each in (table, table.iloc[:, ::-1]))
    for name in ("lower", "upper", "count"):
        assert getattr(turned, name).tolist() == getattr(plain, name).tolist()
    assert "run backwards" in " ".join(turned.notes)
    pivot = table.set_axis(["lot", "shipped", "Feb", "Jan", "Mar"], axis=1)
    assert "alphabet" in " ".join(br.read_warranty(pivot, shipped="shipped").notes)


@pytest.mark.parametrize(
    "headings",
    [
        "1,2,3",
        "Jan,Feb,Mar",
        "Nov-23,Dec-23,Jan-24",
        "11/2023,12/2023,01/2024",
        "2023-11,2023-12,2024-01",
        "Q3 2023,Q4 2023,Q1 2024",
        "01/01/2024,01/02/2024,01/03/2024",
        "2024-01-31 00:00:00,2024-02-29 00:00:00,2024-03-28 00:00:00",
    ],
)
def test_headings_that_show_the_direction_of_time(headings):
    names = headings.split(",")
    assert (run_backwards(names), sorted_as_text(names), run_backwards(names[::-1])) == (False, False, True)


@pytest.mark.parametrize("headings", ["12,1", "12,1,2", "Nov,Dec,Jan", "31/01/2024,29/02/2024,28/03/2024"])
def test_headings_that_only_seem_to_run_backwards(headings):
    assert not run_backwards(headings.split(","))


def test_check_proposes_dates_for_a_spreadsheets_day_numbers(saved, cli):
    command = cli("check", saved("installed,removed / 45000,45010 / 45003,"))[1].splitlines()[-1]
    assert "--installed installed --removed removed --as-of 2023-03-25" in command
