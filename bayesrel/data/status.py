"""Which rows are failures. Words speak for themselves; codes need the column's name or the user's word."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from bayesrel.data.sheet import Column, cell_text
from bayesrel.numerics import Index, Tensor
from bayesrel.text import fold, quoted

#: The kinds of record, in the order of their codes.
KINDS = ("failed", "running", "left", "interval")
FAILED, RUNNING, LEFT, INTERVAL = range(4)

_WORDS = {
    FAILED: "f fail failed failure event exact",
    RUNNING: "s c suspended suspension censored running inservice survived survivor right rightcensored",
    LEFT: "left leftcensored",
    INTERVAL: "interval intervalcensored",
}
_MEANING = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_YES, _NO = {"1", "yes", "y", "true", "t"}, {"0", "no", "n", "false"}
_NAMES_FAILURE = {"failed", "failure", "fail", "event"}
_NAMES_SURVIVAL = {"censored", "suspended", "suspension", "running", "survived"}
_NEGATIONS = {"not", "no", "non", "never", "free", "without", "or", "code", "type", "mode"}


def _key(value: object) -> str:
    text = fold(cell_text(value))
    if re.fullmatch(r"-?\d+[.,]0+", text):
        return text[:-1].rstrip("0")[:-1]
    return {"true": "1", "false": "0"}.get(text, re.sub(r"(?<=[a-z])-", "", text))


def yes_means(name: str) -> int | None:
    """The kind that yes, true or 1 stands for under a column's name, if the name says."""
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    failure, survival = (
        bool(words & _NAMES_FAILURE),
        bool(words & _NAMES_SURVIVAL) or fold(name) == "inservice",
    )
    # 'left_censored' is no name for a running unit.
    if failure == survival or words & _NEGATIONS or (survival and words & {"left", "interval"}):
        return None
    return FAILED if failure else RUNNING


def parse_status(column: Column, failed: object = None) -> tuple[Index, str | None]:
    """Each row's kind, and a note if the user's codes were applied."""
    keys = column.each(_key)
    column.refuse(keys == "", "the status is blank. Say whether the unit failed or is still running.")
    present = list(dict.fromkeys(map(_key, column.distinct[1])))
    note = None
    if failed is None:
        meaning = _unaided(column, keys, present)
    else:
        meaning, note = _as_told(column, keys, present, failed)
    return column.each(lambda value: meaning[_key(value)], np.intp), note


def _unaided(column: Column, keys: Tensor, present: list[str]) -> dict[str, int]:
    meaning, yes = dict(_MEANING), yes_means(column.name)
    if yes is not None:
        no = RUNNING if yes == FAILED else FAILED
        meaning |= dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, no)
        if "t" in present:
            meaning["f"] = no
        elif yes == FAILED and "f" in present and len(present) == 1:
            del meaning["f"]
    unknown = [key for key in present if key not in meaning]
    if unknown:
        column.fail(
            np.isin(keys, unknown),
            "nothing says whether {} is a failure or a unit still running, and programs differ on codes. "
            f"The column holds {quoted(dict.fromkeys(column.texts()))}. "
            "Give failed= the value that marks a failure, or correct the cell.",
        )
    return meaning


def _as_told(column: Column, keys: Tensor, present: list[str], failed: Any) -> tuple[dict[str, int], str]:
    told = list(failed) if isinstance(failed, Iterable) and not isinstance(failed, str) else [failed]
    marks = {_key(value) for value in told}
    worded = any(_MEANING.get(mark) == FAILED for mark in marks)
    meaning = {}
    for key in present:
        word = _MEANING.get(key)
        if key in marks or (worded and word == FAILED):
            meaning[key] = FAILED
        elif word in (LEFT, INTERVAL):
            meaning[key] = word
        elif word != FAILED or (key == "f" and marks & set(present)):
            meaning[key] = RUNNING
    unknown = [key for key, kind in meaning.items() if kind == RUNNING and key not in _MEANING]
    if unknown and FAILED not in meaning.values() and not {*unknown, *marks} <= _YES | _NO:
        column.fail(
            np.isin(keys, unknown),
            f"no row holds failed={failed!r}, and {{}} is no known word for a running unit. Check failed=.",
        )
    # One other code is the opposite of a failure. A second may be a typing error or another outcome.
    commonest = max(unknown, key=lambda key: int((keys == key).sum()), default=None)
    beside_words = any(_MEANING.get(key) == RUNNING for key in present)
    doubted = [
        key
        for key in present
        if key not in meaning or (key in unknown and (beside_words or key != commonest))
    ]
    if doubted:
        column.fail(
            np.isin(keys, doubted),
            "{} is neither the value given in failed= nor the one used for running units. "
            "Add it to failed=, or change it to 'running'.",
        )
    others = dict.fromkeys(cell_text(v) for v in column.distinct[1] if meaning[_key(v)] == RUNNING)
    running = f", and {quoted(others)} a unit still running" if others else ""
    return meaning, f"In {column.name!r}, {quoted(told, 'or')} marks a failure{running}."
