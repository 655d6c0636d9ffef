import datetime as dt
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt

import bayesrel as br

ROWS = [["Hours", "State", "Cause"], [1234.5, "F", "Düse"], [80.25, "F", "seal"], [20000.75, "S", ""]]


def text(delimiter=",", number="{}".format, end="\n", top=(), left=""):
    lines = [left + delimiter.join(number(c) if isinstance(c, float) else c for c in row) for row in ROWS]
    return end.join([*top, *lines, ""])


def continental(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def assert_as_clean(path):
    found = br.read_lives(path, time="hours", status="state", cause="cause")
    assert found.lower[:, 0].tolist() == [1234.5, 80.25, 20000.75]
    assert (found.counts["failed"], found.causes) == (2, ("Düse", "seal"))
    assert br.read_fleet(found.table[["Hours"]], time="HOURS").usage.sum() == 21315.5


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "content",
    [
        text(),
        text("\t", end="\r\n"),
        text(end="\r"),
        text(";", continental),
        text(";", lambda x: continental(x).replace(".", " ")),
        text(number='"{:,}"'.format),
        text(top=["Removals, 2024", ""], left=",", end="\n\n"),
        text(";", top=["sep=;"]).replace("Hours", " HOURS ").replace("HOURS", "Hours"),
    ],
    ids=range(8),
)
def test_text_as_people_save_it(content, encoding, tmp_path):
    (tmp_path / "a.csv").write_bytes(content.encode(encoding))
    assert_as_clean(tmp_path / "a.csv")


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
@pytest.mark.parametrize("margin", [0, 2])
def test_workbooks(suffix, margin, tmp_path):
    path = tmp_path / f"a.{suffix}"
    if suffix == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("log")
        for i, row in enumerate(ROWS):
            for j, cell in enumerate(row):
                sheet.write(i + margin, j + margin, cell)
        book.save(path)
    else:
        with pd.ExcelWriter(path) as book:
            pd.DataFrame({"about": ["nothing"]}).to_excel(book, sheet_name="cover", index=False)
            pd.DataFrame(ROWS).to_excel(
                book, sheet_name="log", header=False, index=False, startrow=margin, startcol=margin
            )
    assert_as_clean(path)


def test_excel_durations_in_one_column(tmp_path):
    book = openpyxl.Workbook()
    for cell in ("hours", dt.timedelta(hours=30.5), dt.datetime(1900, 1, 1, 6, 30), "30:30", dt.time(6, 30)):
        book.active.append([cell])
    book.save(tmp_path / "a.xlsx")
    assert br.read_lives(tmp_path / "a.xlsx", time="hours").lower[:, 0] == pytest.approx(
        [30.5, 30.5, 30.5, 6.5]
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"hours\n", "no rows"),
        (b"hourz\n1\n", "Did you mean 'hourz'"),
        (b"Log\n\nx,hours\na,5\nb,oops\n", "Row 5, column B"),
        (b"hours,x\n1,234,a\n", "Row 2.*quotes"),
        (b"hours,hours\n1,2\n", "all named"),
        (b"PK\x03\x04broken", "workbook"),
        ("hours,c\n1,äöüß\n2,".encode() + b"\xff\n", "stray byte in row 3"),
        (b"%PDF-1.4", "not a table"),
    ],
)
def test_a_bad_file_names_the_cause(content, message, tmp_path):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(br.DataError, match=message):
        br.read_lives(tmp_path / "a.csv", time="hours")


def huge_file(path):
    with path.open("wb") as file:
        file.truncate(1_000_000_001)


def many_rows(path):
    path.write_bytes(b"hours\n" + b"1\n" * 10_000_002)


def packed_workbook(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(101):
            part.write(bytes(10_000_000))


def far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "hours", 1
    book.save(path)


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with setrlimit")
@pytest.mark.parametrize("make", [huge_file, many_rows, packed_workbook, far_cell])
def test_limits_refuse_under_a_memory_cap(make, tmp_path):
    make(tmp_path / "a.xlsx")
    script = (
        "import resource; resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9,) * 2); import bayesrel.cli as "
        "c; c.main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "check", tmp_path / "a.xlsx", "--time", "hours"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert "limit" in done.stderr
