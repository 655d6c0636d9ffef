"""What is known of each unit of a history, from its own rows or from a register."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesrel.data.dates import NEVER, settle_order
from bayesrel.data.periods import stated
from bayesrel.data.reading import Reading, as_flag
from bayesrel.data.sheet import name_key
from bayesrel.data.status import FAILED
from bayesrel.errors import DataError
from bayesrel.numerics import Array, Index, Mask


@dataclass(frozen=True)
class Register:
    """The units of a log. Those of its `listing`, if it has one, come in that table's order."""

    log: Reading
    listing: Reading | None
    unit: str
    labels: tuple[str, ...]
    #: The unit of each row of the log.
    owner: Index

    @classmethod
    def of(cls, log: Reading, listing: Reading | None, unit: str) -> "Register":
        """`unit` is the column of names in both tables."""
        owner, own = pd.factorize(log.labels(unit))
        if listing is None:
            return cls(log, None, unit, tuple(own), owner)
        listing.require([unit], False, "unit")
        labels = listing.labels(unit)
        listing.sheet.column(unit).refuse(
            pd.Index(labels).duplicated(),
            f"{{}} is in {listing.sheet.name} twice. Keep one row for each unit.",
        )
        places = {name_key(label): k for k, label in enumerate(labels)}
        owner = np.array([places.get(name_key(label), -1) for label in own])[owner]
        log.sheet.column(unit).refuse(
            owner < 0, "{} is not in the register of units. Add it there, or correct the name."
        )
        return cls(log, listing, unit, tuple(labels), owner)

    def holder(self, value: object) -> Reading | None:
        """The table that has a column of this name. The register comes first."""
        return next((table for table in (self.listing, self.log) if table and table.has(value)), None)

    def date_order(self, date: str, options: list[object], dayfirst: bool | None) -> bool | None:
        """Whether the day comes first. A date in either table may prove it."""
        if dayfirst is not None:
            return as_flag("dayfirst", dayfirst)
        columns = [table.sheet.column(str(name)) for name in options if (table := self.holder(name))]
        return settle_order([self.log.sheet.column(date), *columns], None)

    def each(
        self, option: str, value: object, dated: bool, dayfirst: bool | None, least: bool = False
    ) -> Array:
        """Each unit's date or reading, or NaN. Its rows in the log must agree, unless the `least` will do."""
        table = self.holder(value)
        if value is None:
            return np.full(len(self.labels), np.nan)
        if table is None:
            return np.full(len(self.labels), stated(self.listing or self.log, option, value, dated)[0])
        spared = table.open_end(str(value), None) != FAILED
        if not dated:
            table.numbers(str(value), spared)
        values = table.dates([str(value)], dayfirst, spared)[0] if dated else table.ages(str(value))
        values = np.where(dated & (values >= NEVER), np.nan, values)
        if table is self.listing:
            return values
        found = pd.Series(values).groupby(self.owner).min().reindex(range(len(self.labels))).to_numpy()
        table.sheet.column(str(value)).refuse(
            (values > found[self.owner]) & (not least),
            "{} differs from another row of this unit. Correct one of them.",
        )
        return np.asarray(found)

    def refuse(self, bad: Mask, problem: str) -> None:
        """Raise at the first row of any of these units."""
        if bad.any():
            table = self.listing or self.log
            try:
                table.sheet.column(self.unit).fail(bad if self.listing else bad[self.owner], problem)
            except DataError as error:
                raise DataError(f"In {table.sheet.name}: {error}") from None

    def add_rows(self, units: Index, blank: set[str]) -> None:
        """Give the log the register's columns, and a further row for each of these units.

        Those rows hold what never changes within a unit, but for the columns that are to stay `blank`.
        """
        log, frame, owner = self.log, self.log.sheet.frame, self.owner
        last = np.full(len(self.labels), -1)
        last[owner] = np.arange(len(owner))
        picks, own = (
            np.r_[np.arange(len(owner)), last[units]],
            np.arange(len(owner) + len(units)) < len(owner),
        )
        rows, columns, whose = frame.index.to_numpy()[picks], {}, np.r_[owner, units]
        name_of_unit, parsed = log.sheet.column(self.unit).name, dict[str, Array]()
        for name, cells in frame.items():
            codes = log.sheet.at(name).distinct[0]
            steady = name not in blank and (codes == codes[last[owner]]).all()
            kept = own | (steady & (picks >= 0))
            columns[name] = cells.iloc[picks].reset_index(drop=True).where(kept)
            parsed |= {name: np.where(kept, log.parsed[name][picks], np.nan)} if name in log.parsed else {}
        if self.listing:
            rows = np.where(picks < 0, self.listing.sheet.frame.index.to_numpy()[whose], rows)
            for name, cells in self.listing.table({}).items():
                same, listed = log.sheet.find(name), cells.iloc[whose].reset_index(drop=True)
                if same is None:
                    columns[name], log.sheet.letters[name] = (
                        listed,
                        f"{self.listing.sheet.letters[name]} of the register",
                    )
                elif same == name_of_unit or (same not in blank and same not in parsed):
                    columns[same] = columns[same].astype(object).where(own, listed.astype(object))
            log.used |= self.listing.used
            log.sheet.notes += [f"In the register: {note}" for note in self.listing.sheet.notes]
        log.sheet.frame, log.parsed = pd.DataFrame(columns).set_axis(rows), parsed
