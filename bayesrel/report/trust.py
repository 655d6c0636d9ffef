"""Whether to trust an answer: five questions, each with a verdict in plain words and what to do."""

from collections.abc import Sequence
from typing import NamedTuple

from bayesrel.decisions.questions import Answer
from bayesrel.results.fit import Fit
from bayesrel.text import chance


class Verdict(NamedTuple):
    """`state` is 'good', 'care', 'bad' or 'unknown'."""

    topic: str
    state: str
    text: str


def _topic(message: str) -> str:
    """The package's cautions name their subject, and so should an extension's."""
    if "extrapolation" in message or "rests on the threshold" in message:
        return "reach"
    return "prior" if "prior" in message else "records"


def _records(fit: Fit, said: list[str]) -> Verdict:
    if fit.records is None:
        source = "the fits of its parts" if fit.layout.parts else "stated values, and not from records"
        return Verdict(
            "Records", "care" if said else "unknown", f"This comes from {source}. {' '.join(said)}"
        )
    counts = fit.records.counts
    few = "failed" in counts and sum(counts.values()) - counts["running"] < 10
    advice = (
        said
        + ["With under ten failures, the bounds are wide and depend on the prior. Gather more records."] * few
    )
    return Verdict(
        "Records",
        "care" if advice else "good",
        " ".join([fit.records.describe(), *(advice or ["Check that this is what you expect."])]),
    )


def _doubted(answers: Sequence[Answer]) -> list[str]:
    """What the page's own tests of a life-stress relation say, where they reject it."""
    return [
        sentence
        for answer in answers
        if any(answer.result.get(name, 1) < 0.05 for name in ("p_common_shape", "p_relation"))
        for sentence in answer.sentences
    ]


def verdicts(fit: Fit, answer: Answer, moved: float | None, others: Sequence[Answer] = ()) -> list[Verdict]:
    """For one answer. `moved` is the most by which a fit under another prior moves it, if there was one."""
    told = {repr(fit.diagnostics), *fit.adequacy.messages}
    said = {
        t: [m for m in answer.cautions if m not in told and _topic(m) == t]
        for t in ("records", "prior", "reach")
    }
    if fit.uncertainty == "none":
        sampling = (
            "care",
            "This is a point estimate, so it is about as likely to be too hopeful as not. Fit a posterior.",
        )
    elif not fit.diagnostics.ok:
        sampling = "bad", f"Do not act on these figures. {' '.join(fit.diagnostics.messages)}"
    elif fit.diagnostics.table:
        sampling = "good", "The computation passed its checks, so another run would give much the same."
    else:
        sampling = "unknown", "Nothing was sampled here, so there is nothing to check."
    if not fit.adequacy.ok:
        form = "bad", " ".join(fit.adequacy.messages)
    elif doubts := _doubted(others):
        form = "care", " ".join(doubts)
    elif fit.adequacy.tested:
        form = "good", "The records do not contradict the kind of life that was assumed."
    else:
        form = (
            "unknown",
            "There is too little to test the kind of life that was assumed. Check it against what you know.",
        )
    if said["prior"]:
        prior = (
            "care",
            f"{' '.join(said['prior'])} Have an engineer state what is known, or gather more records.",
        )
    elif moved is not None and moved > 0.15:
        prior = (
            "care",
            f"Another reasonable prior moves the answer by {chance(moved)}. See how much the priors matter, "
            "below.",
        )
    elif "log_prior" in fit.groups or moved is not None:
        prior = "good", "What was assumed beforehand hardly moves the answer."
    else:
        prior = (
            "unknown",
            "No prior was used."
            if not fit.priors
            else "Write the report with its sensitivity check to test it.",
        )
    if said["reach"]:
        reach = "care", f"{' '.join(said['reach'])} Allow a margin, and ask again as records come in."
    elif fit.layout.oldest:
        reach = "good", "The answer lies within what the records cover."
    else:
        reach = "unknown", "There are no records to say how far the answer can be trusted."
    topics = {"Sampling": sampling, "Form": form, "Prior": prior, "Extrapolation": reach}
    return [_records(fit, said["records"]), *(Verdict(topic, *found) for topic, found in topics.items())]
