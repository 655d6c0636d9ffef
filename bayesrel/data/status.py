"""Which rows are failures. Words speak for themselves; codes need the column's name or the user's word."""

import difflib
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayesrel.data.sheet import Column, cell_text, narrow
from bayesrel.data.units import words_of
from bayesrel.errors import DataError
from bayesrel.numerics import Index, Mask
from bayesrel.text import fold, listed, quoted

#: The kinds of record, in the order of their codes.
KINDS = ("failed", "running", "left", "interval")
#: What a status can say. A `RUNNING` unit is unfailed, and may or may not still be in service.
STATES = (*KINDS, "in service", "removed unfailed", "renewed", "dead on arrival", "planned work", "continued")
FAILED, RUNNING, LEFT, INTERVAL, IN_SERVICE, REMOVED, RENEWED, DEAD, PLANNED, CONTINUED = range(len(STATES))
UNFAILED = (RUNNING, IN_SERVICE, REMOVED, RENEWED, PLANNED, CONTINUED)

_WORDS = {
    FAILED: "f fail failed failure event exact corrective cm breakdown unscheduled unplanned",
    RUNNING: "s c suspended suspension susp censored survived survivor right rightcensored unfailed "
    "notfailed nofailure cens runout",
    IN_SERVICE: "running inservice stillrunning stillinservice inuse operating working",
    REMOVED: "removed removedunfailed retired withdrawn sold",
    PLANNED: "preventive preventative pm planned scheduled overhaul overhauled inspection",
    LEFT: "left leftcensored",
    INTERVAL: "interval intervalcensored",
    DEAD: "doa deadonarrival",
}
_MEANING = {word: state for state, words in _WORDS.items() for word in words.split()}
_YES, _NO = {"1", "yes", "y", "true", "t"}, {"0", "no", "n", "false"}
_NAMES_FAILURE = {"failed", "failure", "fail", "event"}
_NAMES_SURVIVAL = {"censored", "suspended", "suspension", "running", "survived"}
_NEGATIONS = {"not", "no", "non", "never", "free", "without", "or", "code", "type", "mode"}
_LEGEND = re.compile(
    r"\b(\d+|[a-z]{1,3})(?: ?[=:] ?|(?<=\d)(?: ?- ?| (?:is|for|if|means) ))([a-z][a-z -]*?)"
    r"(?= *(?:[,;/)\]]|$|\w+ ?[=:]))",
    re.IGNORECASE,
)
_LEGEND_REVERSED = re.compile(r"[(\[,;/] *([a-z][a-z -]*?) ?[=:] ?(\d+)\b", re.IGNORECASE)
#: Kinds of work that are failures, unless failed= names another.
_WORK = {"corrective", "cm", "breakdown", "unscheduled", "unplanned"}
#: Words for a survivor that may also be a part, or what a unit was doing when it failed.
EITHER = {"suspension", "operating", "working", "inuse"}
_VERBS = {FAILED: "a failure", RUNNING: "a unit still running", REMOVED: "a unit removed unfailed"}
_VERBS |= {IN_SERVICE: "a unit in service", RENEWED: "a renewal", PLANNED: "planned work"}


class Marks(NamedTuple):
    """The values that the user says mark each state: one or a list."""

    failed: object = None
    running: object = None
    renewed: object = None

    def told(self) -> dict[str, int]:
        """The state of each value, by its key."""
        found: dict[str, int] = {}
        for state, given in zip((FAILED, IN_SERVICE, RENEWED), self, strict=True):
            several = isinstance(given, Iterable) and not isinstance(given, str)
            for value in given if isinstance(given, Iterable) and several else [given] * (given is not None):
                if found.setdefault(key_of(value), state) != state:
                    raise DataError(f"{value!r} is given in two of failed=, running= and renewed=. Keep one.")
        return found


def key_of(value: object) -> str:
    """The form in which two spellings of a status are equal."""
    text = fold(narrow(cell_text(value)))
    if re.fullmatch(r"-?\d+[.,]0+", text):
        return text[:-1].rstrip("0")[:-1]
    return {"true": "1", "false": "0"}.get(text, re.sub(r"(?<=[a-z])-", "", text))


def worded(column: Column, running: object = None) -> Index:
    """In a column that is not a status, the state of each cell that says that its unit has not failed.

    The rest are `FAILED`. A cause may be named C, or Right, or Inspection, so those say nothing.
    """
    words = {
        w: s for w, s in _MEANING.items() if s in UNFAILED[:3] and w not in ("s", "c", "right", "removed")
    }
    keys = [key_of(cell) for cell in column.distinct[1]]
    if {"suspended", "censored"} & set(keys):
        del words["suspension"]  # Beside those, it is a part of a vehicle.
    words |= Marks(running=running).told()
    states = [words.get(key, words.get(key.partition("(")[0], FAILED)) for key in keys]
    return np.asarray(np.array(states, dtype=np.intp)[column.distinct[0]])


def is_unfailed(states: Index) -> Mask:
    """Whether each state is one of a unit that has not failed."""
    return np.isin(states, UNFAILED)


def yes_means(name: str) -> int | None:
    """The kind that yes, true or 1 stands for under a column's name, if the name says."""
    words = set(words_of(name))
    failure, survival = bool(words & _NAMES_FAILURE), bool(words & _NAMES_SURVIVAL)
    if fold(name) in ("inservice", "running", "stillrunning"):
        return IN_SERVICE
    # 'left_censored' is no name for a running unit.
    if failure == survival or words & _NEGATIONS or (survival and words & {"left", "interval"}):
        return None
    return FAILED if failure else RUNNING


def legend(name: str) -> dict[str, int]:
    """The codes that a heading such as 'Event (0=failure)' explains."""
    yes = yes_means(re.split(r"[(\[]", name)[0])
    words = _MEANING | dict.fromkeys(("died", "dead", "death", "broken"), FAILED) | {"alive": RUNNING}
    words |= {} if yes is None else {"yes": yes, "no": RUNNING if yes == FAILED else FAILED}
    pairs = _LEGEND.findall(name) + [pair[::-1] for pair in _LEGEND_REVERSED.findall(name)]
    return {key_of(code): words[key_of(word)] for code, word in pairs if key_of(word) in words}


def _is_slip(key: str, told: Iterable[str]) -> bool:
    """Whether a value is one of those told, mistyped. 'Undamaged' and 'Type 2' are meant."""
    near = difflib.get_close_matches(key, told, 1, 0.85) if len(key) > 3 else []
    stems = [{re.sub(rf"^{no}|\d", "", word) for no in ("", "un", "in", "no[nt]?")} for word in (key, *near)]
    return bool(near) and not stems[0] & stems[1]


def parse_status(column: Column, marks: Marks = Marks(), events: bool = False) -> tuple[Index, str | None]:  # noqa: B008
    """Each row's place in `STATES`, and a note on how codes were read. `events` are those of a history."""
    keys, told, explained = column.each(key_of), marks.told(), legend(column.name)
    column.refuse_errors()
    column.refuse(keys == "", "the status is blank. Say whether the unit failed or is still running.")
    present = list(dict.fromkeys(map(key_of, column.distinct[1])))

    def refuse(doubted: list[str], problem: str) -> None:
        column.refuse(np.isin(keys, doubted), problem)

    against = [
        key for key in explained if key in told and (told[key] == FAILED) != (explained[key] == FAILED)
    ]
    refuse(
        against, "the heading gives {} another meaning than failed= or running= does. Correct one of them."
    )
    known = _own_meanings(column.name, present, told) | explained | told
    unknown = [key for key in present if key not in known]
    slips = [key for key in unknown if _is_slip(key, told)]
    refuse(slips, "{} is nearly one of the values given. Correct the cell, or add it to those values.")
    seen = {known[key] for key in present if key in known}
    if marks.running is not None and IN_SERVICE not in seen and (unknown or RUNNING in seen):
        raise DataError(
            f"No row of {column.name!r} holds running={marks.running!r}. It holds "
            f"{quoted(dict.fromkeys(column.texts()))}."
        )

    if marks.failed is None:
        # What a heading or running= leaves over is the opposite, unless some other word says 'failed'.
        rest = FAILED if FAILED not in seen and (marks.running is not None or explained) else None
        rest = RUNNING if set(explained.values()) == {FAILED} and len(unknown) == 1 else rest
        if rest is None or ("removed" in unknown and len(unknown) > 1):
            refuse(
                unknown,
                "nothing says whether {} is a failure or a unit still running, and programs differ on codes. "
                f"The column holds {quoted(dict.fromkeys(column.texts()))}. Give failed= the value that "
                "marks a failure, or running= the one that marks a unit in service, or correct the cell.",
            )
    else:
        rest = REMOVED if marks.running is not None and not events else RUNNING
        if FAILED not in seen and not {*unknown, *told} <= _YES | _NO:
            refuse(
                unknown,
                f"no row holds failed={marks.failed!r}, and {{}} is no known word for a running unit. "
                "Check failed=.",
            )
        # One other code is the opposite of a failure. A second may be a typing error or another outcome.
        commonest = max(unknown, key=lambda key: int((keys == key).sum()), default=None)
        alone = not seen & {RUNNING, IN_SERVICE}
        failures = {key for key in unknown if _MEANING.get(key) == FAILED}
        failures -= _WORK if len(present) == 2 else set()
        refuse(
            [k for k in unknown if k in failures or (rest == RUNNING and not (alone and k == commonest))],
            "{} is neither the value given in failed= nor the one used for running units. Add it to failed= "
            f"or to running={', or to renewed=' * events}.",
        )
    meaning = {key: known.get(key, FAILED if rest is None else rest) for key in present}
    if marks.running is not None:
        meaning = {key: REMOVED if state == RUNNING else state for key, state in meaning.items()}
    states: Index = column.each(lambda value: meaning[key_of(value)], np.intp)
    if not (told or explained or {REMOVED, PLANNED} & set(meaning.values())):
        return states, None
    spelled = {key_of(value): cell_text(value) for value in column.distinct[1][::-1]}
    each = {
        verb: [spelled[key] for key in present if meaning[key] == state] for state, verb in _VERBS.items()
    }
    parts = [f"{quoted(values, 'or')} marks {verb}" for verb, values in each.items() if values]
    return states, f"In {column.name!r}, {listed(parts)}." if parts else None


def _own_meanings(name: str, present: list[str], told: dict[str, int]) -> dict[str, int]:
    """What words say, and what yes and no say under this heading, where that can be trusted."""
    meaning, yes = dict(_MEANING), yes_means(name)
    failures = [key for key, state in told.items() if state == FAILED]
    meaning = {word: state for word, state in meaning.items() if not (failures and word in _WORK)}
    if failures and not any(meaning.get(key) == FAILED for key in failures):
        # The user's code for a failure is not a word, so a word for one is in doubt; and F may be False.
        meaning = {word: state for word, state in meaning.items() if state != FAILED}
        meaning |= {"f": RUNNING} if set(failures) & set(present) else {}
    elif yes is not None and not failures and not legend(name) and not set(told) & (_YES | _NO):
        no = RUNNING if yes == FAILED else FAILED
        meaning |= dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, no)
        if "t" in present:
            meaning["f"] = no
        elif yes == FAILED and present == ["f"]:
            del meaning["f"]
    if not failures and not any(meaning.get(key) == FAILED for key in present):
        del meaning["removed"]  # With no other word for a failure, a removal may be one.
    return meaning
