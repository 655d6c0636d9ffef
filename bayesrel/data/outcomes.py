"""What became of each row's unit: from a status column, or failing that from words in a column of causes."""

from dataclasses import dataclass

import numpy as np

from bayesrel.data.reading import Reading
from bayesrel.data.status import DEAD, EITHER, FAILED, Marks, is_unfailed, key_of, parse_status, worded
from bayesrel.errors import DataError
from bayesrel.numerics import Index, Mask
from bayesrel.text import quoted

_AT_ZERO = (
    "a failure at age 0 has no likelihood. If the unit was found failed at a first check, give the age "
    "of that check with the status 'left' (left-censored); if it was dead on arrival, give "
    "dead_on_arrival=True."
)


@dataclass(frozen=True)
class Outcomes:
    """The reader's options that say which units failed."""

    status: tuple[str, ...]
    marks: Marks
    cause: str | None = None
    dead_on_arrival: bool = False
    #: Whether the rows are the events of a history.
    events: bool = False

    def read(self, reading: Reading, k: int = 0) -> Index | None:
        """Each row's place in `STATES`, by the kth status column. None if nothing says."""
        sheet = reading.sheet
        cause = None if self.cause is None else sheet.column(self.cause)
        modes = cause is not None and self.marks.failed is None and self.marks.renewed is None
        if self.status and not (modes and cause and sheet.find(self.status[k]) == cause.name):
            states, note = parse_status(sheet.column(self.status[k]), self.marks, self.events)
            sheet.notes += [note] if note else []
            return states
        if cause is None or not modes:
            if given := [name for name, value in self.marks._asdict().items() if value is not None]:
                raise DataError(f"{given[0]}= needs status=, the column that holds that value.")
            return None
        states, texts = worded(cause, self.marks.running), cause.texts()
        if is_unfailed(states).any():
            words = quoted(dict.fromkeys(texts[is_unfailed(states)]), "or")
            note = f"In {cause.name!r}, {words} marks a unit that has not failed, and is no cause."
            if self.marks.running is None and EITHER & set(map(key_of, set(texts[is_unfailed(states)]))):
                reading.warn(f"{note} If it is a cause, give a status column.")
            else:
                sheet.notes.append(note)
            return states
        if self.marks.running is not None:
            raise DataError(f"No row of {cause.name!r} holds running={self.marks.running!r}.")
        if doubted := [
            t for t in dict.fromkeys(texts) if key_of(t) in ("", "s", "c", "0", "none", "ok", "-")
        ]:
            reading.warn(
                f"The rows whose {cause.name!r} is {quoted(doubted, 'or')} are taken as failures. If those "
                "units have not failed, give that value as running=."
            )
        return None

    def or_failed(self, reading: Reading, k: int = 0) -> Index:
        """With nothing to say otherwise, every row is a failure."""
        states = self.read(reading, k)
        if states is None:
            reading.sheet.notes.append("With no status column, every row is a failure.")
        return np.full(len(reading.sheet.frame), FAILED) if states is None else states

    def with_dead(self, reading: Reading, name: str, states: Index, zero: Mask) -> Index:
        """The states, once the failures at age `zero` are known to be dead on arrival."""
        column, failed = reading.sheet.column(name), zero & ~is_unfailed(states)
        column.refuse(
            (states == DEAD) & ~zero, "the unit was dead on arrival, but {} gives it a life. Correct it."
        )
        if self.events:
            column.refuse(
                failed,
                "the unit failed at age 0. Correct the row, or remove it if it was part of installation.",
            )
        column.refuse(failed & (states != DEAD) & (not self.dead_on_arrival), _AT_ZERO)
        return np.where(failed, DEAD, states)
