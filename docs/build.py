"""MkDocs hooks for `make docs`: the README as the front page, and the reference from the public names."""

import inspect
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

import bayesrel as br
from bayesrel.modelling.model import MODELS, Model
from bayesrel.results.draws import Draws
from bayesrel.results.one_scale import LifeFit

ROOT = Path(__file__).parents[1]
#: The promised methods of the classes that have others for the package's own use.
METHODS = {
    "Model": "fit estimate fixed to_pymc from_draws",
    "Fit": "summary parameters log_likelihood likelihood_bounds thin to_arviz save",
    "LifeFit": "unit reliability hazard life mean_life under simulate",
    "PlainFit": "stress_check",
    "AverageFit": "weights",
    "SystemFit": "importance",
    "SurfaceFit": "scales reliability contour along marginal simulate calibration",
    "CausesFit": "causes cause without incidence cause_probabilities leading_cause",
    "MixtureFit": "components component component_probabilities",
    "RepairableFit": "for_unit expected_failures growth simulate",
    "DegradationFit": "characteristics characteristic independent unit_lives remaining_life",
    "Lives": "counts kinds oldest",
    "Paths": "counts",
    "Records": "column select subset describe",
    "Grid": "evaluate answer",
    "HazardModel": "default_priors log_cumhaz log_hazard",
    "Copula": "log_cdf log_partial log_pdf tau theta_near theta log_excess tail_dependence",
    "Family": "",
    "Parameter": "",
    "StandardLaw": "",
}


def _entry(thing: Any) -> str:
    if inspect.ismodule(thing):
        return f"::: {thing.__name__}"
    options = "    options:\n      merge_init_into_class: true\n"
    if thing.__name__ in METHODS or (inspect.isclass(thing) and issubclass(thing, Model | Draws)):
        members = METHODS.get(thing.__name__, "").split()
        assert all(hasattr(thing, member) for member in members), thing
        options += f"      members: {members or 'false'}\n"
    return f"::: {thing.__module__}.{thing.__name__}\n{options}"


def reference() -> str:
    """The page, in Markdown."""

    def named(package: Any) -> list[Any]:
        things = (getattr(package, name) for name in package.__all__)
        return [thing for thing in things if callable(thing) or thing is br.extend.ops]

    own = named(br)
    sections = {
        "bayesrel": own,
        "What models, records and fits share": [
            Model,
            br.Lives.__base__,
            LifeFit,
            *dict.fromkeys(model.fit_type for model in MODELS.own.values()),
        ],
        "bayesrel.plot": named(br.plot),
        "bayesrel.extend": named(br.extend),
    }
    parts = [f"## {title}\n\n" + "\n\n".join(map(_entry, things)) for title, things in sections.items()]
    return "\n\n".join(
        ["# Reference", "With `NEW_GROUP` and `__version__`, this is the public interface.", *parts]
    )


def on_files(files: Any, config: Any) -> Any:
    """Add the pages that are made here, and the files outside this folder that the manual links to."""
    front = (ROOT / "README.md").read_text().replace("](docs/", "](")
    front = re.sub(r"\[([^]]+)\]\((?:models|notebooks)\)", r"\1", front)
    files.append(File.generated(config, "index.md", content=front))
    files.append(File.generated(config, "reference.md", content=reference()))
    for notebook in (ROOT / "notebooks").glob("*.ipynb"):
        files.append(File.generated(config, f"notebooks/{notebook.name}", abs_src_path=str(notebook)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The site has no folder above this one."""
    markdown = markdown.replace("](../notebooks/", "](notebooks/").replace("](../README.md", "](index.md")
    return re.sub(r"\[([^]]+)\]\(\.\./[^)]*\)", r"\1", markdown)
