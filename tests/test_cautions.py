import warnings
from contextlib import contextmanager

import pytest

import bayesrel as br
from bayesrel.errors import caution
from tests.helpers import saved


@contextmanager
def shown(action="default"):
    with warnings.catch_warnings(record=True, action=action) as found:
        yield found


def say(*messages):
    for message in messages:
        caution(message)
        with warnings.catch_warnings():
            pass


def test_asking_in_a_loop_cautions_once_and_every_answer_carries_it():
    fit = saved("covariate_weibull")
    with shown() as found:
        answers = [br.forecast(fit, fit.records, horizon=1e4 + k) for k in range(3)]
    assert [str(warning.message) for warning in found] == list(answers[0].attrs["cautions"])
    assert found
    assert all(len(answer.attrs["cautions"]) == len(found) for answer in answers)


def test_numbers_do_not_make_a_new_caution_but_words_and_places_do():
    with shown() as found:
        say("Beyond 9 hours.", "Beyond 1,030.5 hours.", "Beyond 9 cycles.")
        caution("Beyond 9 hours.")
    assert [str(w.message) for w in found] == ["Beyond 9 hours.", "Beyond 9 cycles.", "Beyond 9 hours."]


def test_the_users_filters_are_obeyed():
    with shown() as found:
        warnings.filterwarnings("always", message="Each", module=__name__)
        warnings.filterwarnings("always", module="elsewhere")
        say("Each", "Each", "Once", "Once")
        assert len(found) == 3
        warnings.simplefilter("error", br.BayesrelWarning)
        with pytest.raises(br.BayesrelWarning):
            say("Once")


def test_a_caution_that_was_ignored_or_shown_elsewhere_is_still_caught():
    with shown("ignore") as outer:
        say("Mind")
        warnings.simplefilter("default")
        say("Mind")
        with warnings.catch_warnings(record=True) as inner:
            say("Mind", "Mind")
    assert (len(outer), len(inner)) == (1, 1)


def test_a_cell_that_is_run_again_cautions_again():
    cell, names = compile("caution('Mind')", "<cell>", "exec"), {"caution": caution}
    with shown() as found:
        for _ in range(2):
            exec(cell, names)
            del names["__warningregistry__"]  # As IPython does.
    assert len(found) == 2
