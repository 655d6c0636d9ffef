"""The study file that `bayesrel init` writes."""

import textwrap
from collections.abc import Mapping, Sequence

import tomli_w

from bayesrel.data.records import Lives, Records
from bayesrel.study import steps
from bayesrel.text import printable

_MODELS = {
    "life": 'One life distribution. Columns may move it, as in covariates = ["load"] or pool = "site".',
    "competing_risks": "A life for each cause. The unit fails with the first of them.",
    "two_scale": "A surface over both usage scales.",
    "degradation": "A path for each unit. Before running this, set fails_at, the reading at which a unit "
    "fails.",
}


def _comment(text: str) -> str:
    return "".join(f"# {line}\n" for line in textwrap.wrap(printable(text), 100))


def study_text(title: str, data: Mapping[str, object], doubts: Sequence[str], records: Records | None) -> str:
    """`records` are what `data` gives, if it can be read as it stands."""
    model = steps.usual_model(records, {})
    read = "" if records is None else _comment(f"These options give {records.describe()}")
    parts = [
        tomli_w.dumps({"title": title}),
        "".join([read, *(_comment(f"CHECK: {doubt}") for doubt in doubts), tomli_w.dumps({"data": data})]),
        _comment(_MODELS[str(model["kind"])])
        + tomli_w.dumps({"model": model})
        + "# fails_at = 10\n" * (model["kind"] == "degradation"),
        _comment("The same seed gives the same answers.") + "[fit]\nseed = 1\n",
        _comment(
            "With no questions, the usual ones are asked. To ask your own, take the # from lines like these."
        ),
    ]
    if isinstance(records, Lives) and len(records.names) == 1:
        span = float(f"{records.oldest[0] / 10:.1g}")
        asked = [
            f'"risk"\ntime = {span:g}\nbelow = 0.9',
            '"maintenance_interval"\nreliability = 0.9\nrisk = 0.05',
        ]
        asked.append(f'"spares"\nhorizon = {span:g}\nservice_level = 0.95')
    else:
        asked = ['"parameters"']
    return "\n".join(parts + [textwrap.indent(f"[[questions]]\nask = {keys}\n", "# ") for keys in asked])
