"""From a log's rows to the events that end a life: checked, closed by each unit's watch, and in order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.data.ages import with_ties
from bayesrel.data.events import Watch
from bayesrel.data.outcomes import Outcomes
from bayesrel.data.reading import Reading
from bayesrel.data.register import Register
from bayesrel.data.status import FAILED, IN_SERVICE, INTERVAL, LEFT, PLANNED, REMOVED, RENEWED, RUNNING
from bayesrel.numerics import Array, Index, Mask
from bayesrel.text import counted, listed


class Events(NamedTuple):
    """One for each row of the log."""

    #: As (row, scale).
    age: Array
    owner: Index
    states: Index
    parts: Array
    costs: Array

    def keep(self, log: Reading, rows: Mask | Index) -> "Events":
        """Go on with these rows, here and in the log."""
        log.keep(rows)
        return Events._make(values[rows] for values in self)


def events_of(
    register: Register,
    outcomes: Outcomes,
    clock: str,
    age: Array,
    watch: Watch,
    count: str | None,
    cost: str | None,
) -> Events:
    """Each must lie within its unit's life. Those after as_of are as planned work, which changes nothing."""
    log, owner = register.log, register.owner
    column, states = log.sheet.column(clock), outcomes.or_failed(log)
    entry, late = watch.entry[owner], (age > watch.end[owner]).any(axis=1)
    column.refuse((age < 0).any(axis=1), "{} is before the unit's installation. Correct one of them.")
    column.refuse((age < entry).any(axis=1), "{} is before watching began. Correct it, or entry=.")
    column.refuse(
        (age == entry).all(axis=1) & entry.any(axis=1) & (states == FAILED),
        "the unit failed at {}, just as watching began, so it was never seen working. Give an earlier "
        "entry=, or remove the row.",
    )
    column.refuse(late & watch.removed[owner], "{} is after the unit's removal. Correct one of them.")
    column.refuse(
        np.isin(states, (LEFT, INTERVAL)),
        "a history needs the age of each repair, and this one is left-censored.",
    )
    if (planned := states == PLANNED).any() and not (states == RENEWED).any():
        log.warn(
            f"Planned work ({counted(planned.sum(), 'row')}) is taken to leave a unit as it was. "
            "If it makes the unit as good as new, give its status as renewed=."
        )
    states = np.where(late, PLANNED, outcomes.with_dead(log, clock, states, (age == 0).any(axis=1)))
    costs = np.zeros(len(age)) if cost is None else _costs(log, cost, states)
    return Events(age, owner, states, _parts(log, count, states), costs)


def _parts(log: Reading, count: str | None, states: Index) -> Array:
    if count is None:
        return np.where(states == FAILED, 1.0, 0.0)
    parts = np.where(states == FAILED, log.numbers(count), 0)
    whole = (parts >= 1) & (parts <= 1e12) & (parts == np.round(parts))
    log.sheet.column(count).refuse(
        (states == FAILED) & ~whole, "{} is not a count of failed parts. Give a whole number from 1."
    )
    return parts


def _costs(log: Reading, cost: str, states: Index) -> Array:
    costs, column = log.numbers(cost), log.sheet.column(cost)
    column.refuse_errors()
    column.refuse((costs < 0) | np.isinf(costs), "{} is not a cost. Correct it.")
    column.refuse(
        np.isnan(costs) & (states == FAILED), "this repair's cost is blank. Fill it in, if only with 0."
    )
    return np.asarray(np.nan_to_num(costs) * np.isin(states, (FAILED, RENEWED)))


def closed(register: Register, events: Events, watch: Watch, own: Sequence[str | None]) -> Events:
    """Each unit's watch ends in a row, and none comes later. An added row is blank in the `own` columns."""
    log, (age, owner, states, *amounts), units = register.log, events, np.arange(len(register.labels))
    closing = (age == watch.end[owner]).all(axis=1) & np.isin(states, (RUNNING, IN_SERVICE, REMOVED))
    ends = units[np.isfinite(watch.end).all(axis=1) & ~np.isin(units, owner[closing | (states == REMOVED)])]
    register.refuse(
        ~np.isin(units, np.r_[owner, ends]),
        "{} has no event, and nothing says how long it has run. Give as_of=, as a column or one value.",
    )
    if len(ends) or register.listing:
        register.add_rows(ends, {log.sheet.column(name).name for name in own if name})
    states = np.where(closing & watch.removed[owner], REMOVED, states)
    events = Events(
        np.r_[age, watch.end[ends]],
        np.r_[owner, ends],
        np.r_[states, np.where(watch.removed[ends], REMOVED, IN_SERVICE)],
        *(np.pad(values, (0, len(ends))) for values in amounts),
    )
    late = (events.age > watch.end[events.owner]).any(axis=1)
    log.drop(late, "after as_of")
    if register.listing is None and np.isin(units, owner[states == FAILED]).all():
        log.warn(
            "Every unit in this log has failed. A log of repairs leaves out the units that never did, so "
            "lives look shorter than they are. If there are such units, list them all in units=."
        )
    return Events._make(values[~late] for values in events)


def in_order(log: Reading, events: Events, clocks: Sequence[str], cause: str | None) -> Events:
    """By unit and age, with the events that end no life left out, and those of one moment as one."""
    events = events._replace(age=with_ties(log, events.age)[0])
    turn = np.select([events.states == state for state in (FAILED, RENEWED, PLANNED)], [0, 1, 2], 3)
    age, owner, states, *amounts = events = events.keep(
        log, np.lexsort((turn, *events.age.T[::-1], events.owner))
    )
    same_unit, step = np.r_[False, owner[1:] == owner[:-1]], np.diff(age, axis=0, prepend=0)
    log.sheet.column(clocks[-1]).refuse(
        same_unit & (step[:, -1] < 0), f"{{}} falls while {clocks[0]!r} rises. Correct one of them."
    )
    last, ending = np.r_[~same_unit[1:], True], np.isin(states, (FAILED, RENEWED))
    repeat = same_unit & ending & (step == 0).all(axis=1) & (states == np.roll(states, 1))
    _explain(log, repeat & (states == FAILED), ~ending & ~last & (states != PLANNED), last & ending)
    if cause is not None:
        _merge_causes(log, cause, repeat, (states == FAILED) | ~ending & last & (states != PLANNED))
    keep = ~repeat & (ending | last)
    parts, costs = (np.add.reduceat(values, np.flatnonzero(keep)) for values in amounts)
    events = events._replace(states=np.where(states == PLANNED, RUNNING, states))
    return events.keep(log, keep)._replace(parts=parts, costs=costs)


def _merge_causes(log: Reading, cause: str, repeat: Mask, wanted: Mask) -> None:
    """A repair with several causes was due to one of them. What planned work was for is no cause."""
    column = log.sheet.column(cause)
    texts, group = np.where(wanted, column.texts(), ""), np.cumsum(~repeat)
    shared = np.isin(group, group[repeat])
    texts[shared] = pd.Series(texts[shared], dtype=object).groupby(group[shared]).transform("|".join)
    log.sheet.frame = log.sheet.frame.assign(**{column.name: texts})


def _explain(log: Reading, repeat: Mask, passed: Mask, unfinished: Mask) -> None:
    rows = log.sheet.frame.index
    if repeat.any():
        log.warn(
            f"Events of one unit at the same age count as one repair: {counted(repeat.sum(), 'row')} "
            f"({listed(rows[repeat], 8)}) merged with the event before."
        )
    if passed.any():
        log.warn(
            f"A later row of the same unit supersedes {counted(passed.sum(), 'row')} "
            f"({listed(rows[passed], 8)}) in which it was still running."
        )
    if unfinished.any():
        log.sheet.notes.append(
            f"The history of {counted(unfinished.sum(), 'unit')} ends at a repair. If they ran on, give "
            "as_of=, or add a running row with the latest age: without it, lives look shorter than they are."
        )
