"""A table with its header found, whose errors point at a cell."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd

from bayesrel.data.workbooks import UNSAVED
from bayesrel.errors import DataError
from bayesrel.numerics import Mask
from bayesrel.text import fold, listed, quoted, suggestion

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

#: What a spreadsheet shows where a formula went wrong.
ERRORS = frozenset(f"#n/a #ref! #value! #div/0! #name? #num! #null! #spill! #calc! {UNSAVED.lower()}".split())
#: What a number's cell may hold to say that there is none.
NO_VALUE = ERRORS | {"", "*", "-", "--", "\u2013", "\u2014", "na", "n/a", "nan", "null", "none"}
#: And a group's. NA may be North America, and None a treatment.
NO_LABEL = (NO_VALUE | {"?"}) - {"na", "none"}
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def narrow(text: str) -> str:
    """With the full-width digits and marks of East Asian keyboards as plain ones."""
    return text if text.isascii() else text.translate(_NARROW)


def name_key(name: str) -> str:
    """Like `fold`, but the units 1_12 and 11_2 are two."""
    plain = name.isascii() and name.isalnum()
    return name.lower() if plain else fold(re.sub(r"(?<=\d)[\s_]+(?=\d)", "\0", name))


def one_spelling(names: Iterable[tuple[str, int]], what: str) -> tuple[dict[str, str], list[str]]:
    """From names and how often each is used: the commonest spelling of each name, and notes."""
    uses: Counter[str] = Counter()
    for name, times in names:
        uses[name] += times
    spellings = defaultdict(list)
    for name in uses:
        spellings[name_key(name)].append(name)
    chosen, notes = {name: name for name in uses}, []
    for own in (own for own in spellings.values() if len(own) > 1):
        best = min(own, key=lambda name: (-uses[name], name))
        chosen |= dict.fromkeys(own, best)
        notes.append(f"{quoted(own)} differ only in case or spacing, and are read as one {what}, {best!r}.")
    return chosen, notes[:8]


def cell_text(value: object) -> str:
    """A cell as it reads, so that 7 is '7' whether it came from a workbook or a text file."""
    if isinstance(value, str):
        return value.strip().strip("\ufeff\u200b")
    if value is None or value is pd.NA or value is pd.NaT or value != value:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer() and abs(float(value)) < 1e15:
        return str(int(value))
    return str(value)


@dataclass(frozen=True)
class Column:
    """One column's cells, indexed by row number."""

    name: str
    letter: str
    cells: pd.Series

    @cached_property
    def distinct(self) -> tuple[Any, list[Any]]:
        """Each cell's place in a list of the distinct values, and that list."""
        codes, values = pd.factorize(self.cells, use_na_sentinel=False)
        return codes, list(values.astype(object))

    def each(self, function: Any, dtype: Any = object) -> Any:
        """A function of every cell, computed once per distinct value."""
        codes, values = self.distinct
        results = np.empty(len(values), dtype=dtype)
        results[:] = [function(value) for value in values]
        return results[codes]

    def texts(self) -> Any:
        """The cells as trimmed text."""
        return self.each(cell_text)

    def labels(self, what: str = "group") -> tuple[Any, list[str]]:
        """The cells as names, each in one spelling and '' where there is none; and notes on that."""
        codes, cells = self.distinct
        texts = [text * (text.lower() not in NO_LABEL) for text in map(cell_text, cells)]
        chosen, notes = one_spelling(zip(texts, np.bincount(codes).tolist(), strict=True), what)
        return np.array([chosen[text] for text in texts], dtype=object)[codes], notes

    def refuse_errors(self) -> None:
        """Where a blank has a meaning, a cell that failed to compute must not be taken for one."""
        if self.cells.dtype.kind == "O":
            self.refuse(
                self.cells.isin([UNSAVED]).to_numpy(bool),
                "the cell holds a formula with no stored value. Open the workbook and save it again.",
            )
            self.refuse(
                np.array(
                    [type(cell) is str and cell.strip().lower() in ERRORS for cell in self.cells.tolist()]
                ),
                "{} is a spreadsheet's error, and not a blank. Correct the cell, or clear it.",
            )

    def refuse(self, bad: Mask, problem: str) -> None:
        """Raise if any cell is bad. `{}` in the problem stands for the first such cell."""
        if bad.any():
            self.fail(bad, problem)

    def fail(self, bad: Mask, problem: str) -> NoReturn:
        """Raise for the bad cells."""
        rows = self.cells.index[bad]
        text = cell_text(self.cells.iloc[int(np.argmax(bad))])
        shown = repr(text[:60]) if text else "the blank cell"
        others = f" {len(rows):,} rows have this problem: {listed(rows, 8)}." if len(rows) > 1 else ""
        raise DataError(
            f"Row {rows[0]}, column {self.letter} ({self.name!r}): {problem.replace('{}', shown, 1)}{others}"
        )


@dataclass
class Sheet:
    """The rows under a header. Its index holds the row numbers that a spreadsheet shows."""

    frame: pd.DataFrame
    letters: dict[str, str]
    name: str
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    #: The units that a row under the header gives.
    units: dict[str, str] = field(default_factory=dict)

    def at(self, name: str) -> Column:
        """The column of exactly that name."""
        return Column(name, self.letters[name], self.frame[name])

    def find(self, name: str) -> str | None:
        """The column of that name, in any case or spacing."""
        matches = [column for column in self.frame.columns if fold(column) == fold(name)]
        twins = [column for column in self.frame.columns if fold(column).startswith(fold(name) + "(column")]
        if matches and (twins or (len(matches) > 1 and name not in matches)):
            letters = listed(self.letters[column] for column in matches + twins)
            raise DataError(f"Columns {letters} are all named {name!r}. Rename all but one.")
        if not matches:  # 'Age' finds 'Age (hours)', if it finds nothing else.
            matches = [column for column in self.frame.columns if fold(column).startswith(fold(name) + "(")]
            return matches[0] if len(matches) == 1 else None
        return name if name in matches else matches[0]

    def column(self, name: str) -> Column:
        """The column of that name, or an error that lists the columns."""
        found = self.find(name)
        if found is None:
            raise DataError(missing_column(name, list(self.frame.columns), self.name))
        return self.at(found)


def missing_column(name: str, columns: Sequence[str], where: str) -> str:
    """The message for a column that is not there."""
    return f"There is no column {name!r} in {where}.{suggestion(name, columns)} It has {quoted(columns)}."
