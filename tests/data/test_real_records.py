"""Small inputs that are easy to misread, each with its right value."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import bayesrel as br
from tests.helpers import lives, read

EXPONENTIAL = br.Life("exponential").fixed({"scale": 100})
DATES = {"installed": "on", "removed": "off", "as_of": "2026-06-30"}


def of(table, **options):
    return br.read_lives(pd.DataFrame(table), **options)


def ages(found):
    return found.lower[:, 0].tolist()


def failed(found):
    return np.isfinite(found.upper[:, 0]).tolist()


def expected(fleet):
    return br.forecast(EXPONENTIAL, fleet, horizon=100)["expected"].item() / (1 - np.exp(-1))


def workbook(path, rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(path / "a.xlsx")
    return path / "a.xlsx"


@pytest.mark.parametrize("form", [lambda x: x, lambda x: x.astype(str), lambda x: x.astype(object)])
@pytest.mark.parametrize(
    ("name", "unit", "factor"), [("days", "days", 1), ("age", "hours", 24), ("weeks", "weeks", 1 / 7)]
)
def test_durations_are_in_the_headings_unit(name, unit, factor, form):
    found = of({name: form(pd.Series(pd.to_timedelta([10, 25, 40], "D")))}, time=name)
    assert (ages(found), found.units) == (pytest.approx(factor * np.array([10, 25, 40])), (unit,))


def test_an_entry_shares_the_unit_of_its_age():
    assert of({"days": [10], "from": pd.to_timedelta([4], "D")}, time="days", entry="from").entry.item() == 4
    with pytest.raises(br.DataError, match="one unit"):
        of({"hours": [100], "entry days": [2]}, time="hours", entry="entry days")


@pytest.mark.parametrize("name", ["Thousands of Cycles", "kilocycles", "Cycles (x1000)", "cycles ('000)"])
def test_a_multiple_in_a_heading(name):
    found = of({name: [94, 96]}, time=name)
    assert found.units == ("thousands of cycles",)
    with pytest.raises(br.DataError, match="Convert"):
        br.forecast(
            br.Life("exponential").estimate(found),
            br.read_fleet(pd.DataFrame({"cycles": [5]}), time="cycles"),
            horizon=1,
        )


@pytest.mark.parametrize("status", [None, "mode", "state"])
def test_a_survivors_word_is_no_cause(status):
    table = {
        "hours": [1, 2, 3],
        "mode": ["Seal", "Bearing", "Censored"],
        "state": ["Failed", "Failed", "Censored"],
    }
    found = of(table, time="hours", cause="mode", status=status)
    assert (found.causes, failed(found)) == (("Bearing", "Seal"), [True, True, False])


def test_modes_named_by_letters_are_not_survivors():
    with pytest.warns(br.BayesrelWarning, match="running="):
        assert all(failed(of({"hours": [1, 2, 3], "mode": list("ABC")}, time="hours", cause="mode")))
    assert of({"hours": [1, 2, 3], "mode": list("ABC")}, time="hours", cause="mode", running="C").causes == (
        "A",
        "B",
    )


def test_periods_of_one_unit():
    table = {"serial": "A", "from": [0, 300, 600], "hours": [300, 600, 900], "failed": 0}
    with pytest.warns(br.BayesrelWarning, match="repeat in 'serial'"):
        assert expected(read(table, entry="from")) == pytest.approx(3)
    assert expected(read(table, entry="from", unit="serial")) == pytest.approx(1)
    with pytest.raises(br.DataError, match=r"Row 3.*same ages"):
        read(table | {"from": [0, 200, 600]}, entry="from", unit="serial")


def test_group_names():
    table = {"hours": [1, 2, 3, 4, 5], "failed": 1, "maker": ["Acme", "ACME", "Acme", "Bolt", "Bolt"]}
    model = br.Life("exponential", covariates="maker")
    with pytest.warns(br.BayesrelWarning, match="one group, 'Acme'"):
        fit = model.estimate(read(table))
    assert fit.mean_life(given={"maker": ["acme", "Bolt"]}).values.ravel() == pytest.approx(
        [2, 4.5], rel=1e-4
    )
    for missing in ("N/A", "?", "NULL"):
        with pytest.raises(br.DataError, match=r"Row 6.*no value"):
            model.estimate(read(table | {"maker": [*table["maker"][:4], missing]}))


def test_rounding_breaks_no_tie():
    found = lives([100.4 - 0.1, 150], [1100.4 - 1000.1, 2100.6 - 2000.3, 200])
    assert br.kaplan_meier(found)["reliability"][0] == pytest.approx(0.8)


@pytest.mark.parametrize("off", ["2027-03-01", "9999-12-31", "In service"])
def test_a_removal_yet_to_come(off):
    found = of({"on": ["2026-06-01"] * 2, "off": [off, "2026-06-11"]}, **DATES)
    assert (ages(found), failed(found)) == ([29, 10], [False, True])
    assert ("after as_of" in " ".join(found.notes)) == off[0].isdigit()


def test_columns_that_contradict_each_other():
    with pytest.raises(br.DataError, match=r"Row 2.*has not failed"):
        of({"a": [100], "b": [200], "state": ["running"]}, lower="a", upper="b", status="state")
    with pytest.raises(br.DataError, match=r"Row 2.*has not failed"):
        read({"hours": [5], "failed": [1], "mode": ["Suspended"]}, cause="mode")
    with pytest.warns(br.BayesrelWarning, match=r"'censored'.*contradicts how 1 row \(3\)"):
        read({"hours": [5, 6], "failed": [1, 1], "censored": [0, 1]})


@pytest.mark.parametrize(
    ("name", "option"), [("entry", "entry="), ("Frequencies", "count="), ("No. of units", "count=")]
)
def test_an_unused_column_is_pointed_out(name, option):
    with pytest.warns(br.BayesrelWarning, match=option):
        read({"hours": [50, 60], "failed": 1, name: [2, 3]})


@pytest.mark.parametrize(("cell", "message"), [("#N/A", "error"), ("#REF!", "error"), ("=A3+9", "formula")])
@pytest.mark.parametrize("options", [DATES, {"lower": "age", "upper": "off"}])
def test_a_cell_that_only_looks_blank(cell, message, options, tmp_path):
    path = workbook(
        tmp_path, [["on", "age", "off"], [dt.date(2026, 1, 1), 5, None], [dt.date(2026, 1, 1), 5, cell]]
    )
    with pytest.raises(br.DataError, match=f"Row 3, column C.*{message}"):
        br.read_lives(path, **options)


def test_errors_and_merged_cells_in_the_other_workbooks(tmp_path):
    from odf import opendocument, table, text

    def ods(last):
        book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="log")
        for row in (
            ["a", "b"],
            [5, {"valuetype": "float", "value": 9, "numberrowsspanned": 2}],
            [6, None],
            [7, last],
        ):
            sheet.addElement(line := table.TableRow())
            for cell in row:
                own = cell if isinstance(cell, dict) else {"valuetype": "string", "stringvalue": cell}
                line.addElement(made := table.CoveredTableCell() if cell is None else table.TableCell(**own))
                if cell is last and "formula" in own:
                    made.addElement(text.P(text="#N/A"))
        book.spreadsheet.addElement(sheet)
        book.save(tmp_path / "a.ods")
        return tmp_path / "a.ods"

    def xls(last):
        sheet = (book := xlwt.Workbook()).add_sheet("log")
        for i, cell in enumerate(["a", 5, 6, 7]):
            sheet.write(i, 0, cell)
        sheet.write(0, 1, "b")
        sheet.write_merge(1, 2, 1, 1, 9)
        sheet.row(3).set_cell_error(1, "#N/A!") if last != 8 else sheet.write(3, 1, 8)
        book.save(tmp_path / "a.xls")
        return tmp_path / "a.xls"

    for make in (ods, xls):
        assert br.read_lives(make(8), lower="a", upper="b").upper[:, 0].tolist() == [9, 9, 8]
        with pytest.raises(br.DataError, match=r"Row 4, column B.*#N/A"):
            br.read_lives(
                make({"formula": "of:=NA()", "valuetype": "string", "stringvalue": ""}), lower="a", upper="b"
            )


def test_a_merged_value_fills_its_range(tmp_path):
    path = workbook(
        tmp_path,
        [["Checks"], ["a", "b"], [5, 9], [6]],
        lambda s: [s.merge_cells(r) for r in ("A1:B1", "B3:B4")],
    )
    assert br.read_lives(path, lower="a", upper="b").upper[:, 0].tolist() == [9, 9]


@pytest.mark.parametrize("mac", [False, True])
def test_a_cells_format(mac, tmp_path):
    def formatted(form):
        def change(sheet):
            sheet["A2"].number_format = form
            if mac:
                sheet.parent.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904

        return change

    assert ages(br.read_lives(workbook(tmp_path, [["hours"], [1.5]], formatted("h:mm")), time="hours")) == [
        36
    ]
    for age in (100, 100.5):
        with pytest.raises(br.DataError, match=r"Row 2.*date format"):
            br.read_lives(workbook(tmp_path, [["hours"], [age]], formatted("d-mmm-yy")), time="hours")


def test_stray_quotes_swallow_no_row(tmp_path):
    (path := tmp_path / "a.csv").write_text('hours,note\n10,"seal\n20,ok\n30,2"\n40,x\n')
    with pytest.raises(br.DataError, match=r"Row 2.*quote"):
        br.read_lives(path, time="hours")
    path.write_text('hours,note\n10,"seal, worn\nsee report, page 2"\n40,x\n')
    assert ages(br.read_lives(path, time="hours")) == [10, 40]


@pytest.mark.parametrize(
    ("content", "options", "note"),
    [
        ("id,hours\na,10\nb,20\nTotal,30\n", {"time": "hours"}, "totals"),
        ("id,hours\na,10\nSubtotal,10\nb,20\nSubtotal,20\nGrand total,30\n", {"time": "hours"}, "totals"),
        ("id,life\n,(hours)\na,10\nb,20\n", {"time": "life"}, "holds units"),
        ("10,F\n20,F\n", {"time": "A", "status": "B"}, "no header"),
        ("hours\n\uff11\uff10\n\uff12\uff10\uff0e\uff10\n", {"time": "hours"}, "Full-width"),
        (
            "hours,Event (0=failure)\n10,0\n20,0\n",
            {"time": "hours", "status": "Event (0=failure)"},
            "'0' marks a failure",
        ),
        ("on,off\n45000,45010\n45000,45020\n", DATES, "2023-03-15"),
        ("on,off\n21/12/99,31/12/99\n21/12/99,10/01/00\n", DATES, "1950 to 2049"),
    ],
)
def test_read_with_a_note(content, options, note, tmp_path):
    (tmp_path / "a.csv").write_text(content, encoding="utf-8")
    found = br.read_lives(tmp_path / "a.csv", **options)
    assert (ages(found), failed(found)) == ([10, 20], [True, True])
    assert note in " ".join(found.notes)


def test_a_maker_called_total_is_kept():
    assert len(of({"maker": ["Total", "Shell", "Shell", "Total"], "hours": [5, 6, 7, 8]}, time="hours")) == 4


@pytest.mark.parametrize(
    ("words", "options"),
    [
        (["Failed", "Suspended", "In service"], {"running": "In service"}),
        (["Failed", "Removed", "Running"], {}),
        (["U", "P", "OK"], {"failed": "U", "running": "OK"}),
    ],
)
def test_a_unit_removed_unfailed_leaves_the_fleet(words, options, tmp_path):
    found = of({"hours": [5, 6, 7], "state": words}, time="hours", status="state", **options)
    br.Life("exponential").estimate(found).save(tmp_path / "a.nc")
    for records in (found, br.load(tmp_path / "a.nc").records):
        assert (records.counts["running"], expected(records)) == (2, pytest.approx(1))
    assert br.forecast(EXPONENTIAL, found, horizon=1).attrs["cautions"] == []


def test_dates_tell_a_removed_unit_and_otherwise_the_answer_says_what_it_assumed():
    table = {"on": ["2026-01-01"] * 2, "off": ["2026-02-01", None], "failed": 0}
    assert expected(of(table, status="failed", **DATES)) == pytest.approx(1)
    assert "assumes" in br.forecast(EXPONENTIAL, lives([], [5, 6]), horizon=1).attrs["cautions"][0]


def test_running_alone_makes_the_rest_failures():
    table = {"hours": [5, 6, 7], "state": ["Worn", "Cracked", "In service"]}
    assert failed(of(table, time="hours", status="state", running="in service")) == [True, True, False]
    with pytest.raises(br.DataError, match="No row"):
        of(table | {"state": list("abc")}, time="hours", status="state", running="z")


def test_what_a_point_estimate_says():
    with pytest.warns(br.BayesrelWarning, match="ignores the priors"):
        br.Life(priors={"shape": br.Prior.between(1.99, 2.01)}).estimate(lives([400, 700], [(1000, 6)]))
    table = {"hours": [10, 20, 30, 20, 40, 60], "failed": 1, "stamp": [1.7e9] * 3 + [1.7e9 + 2] * 3}
    summary = br.Life("exponential", covariates="stamp").estimate(read(table)).summary()
    assert summary["median"].iloc[-1] == pytest.approx(np.sqrt(20 * 40), rel=1e-4)
