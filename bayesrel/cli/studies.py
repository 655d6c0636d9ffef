"""`example`, `run` and `report`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from bayesrel.cli.output import (
    DOUBTFUL,
    Json,
    Quiet,
    aside,
    require_own_name,
    say,
    say_json,
    show_answers,
    table_text,
)
from bayesrel.cli.queries import FitFile
from bayesrel.errors import ModelError

Folder = Annotated[Path | None, Option("--output", "-o", help="The folder to write to.")]


@contextmanager
def _cluster(address: str | None) -> Iterator[object]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("--scheduler needs Dask. Install bayesrel with its extra: bayesrel[dask].") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"Cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        yield client


def run(
    study: Annotated[Path, Argument(help="A study file.")],
    output: Folder = None,
    scheduler: Annotated[
        str | None, Option(help="For a study with a by key: a Dask scheduler's address.")
    ] = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Run a study. By default its results go to the folder 'results' beside it."""
    from bayesrel.paths import expanded
    from bayesrel.study.file import read_study
    from bayesrel.study.run import run_groups, run_one

    study = expanded(study)
    plan, output = (
        read_study(study),
        expanded(output or (study if study.is_dir() else study.parent) / "results"),
    )
    if plan.by is None:
        if scheduler is not None:
            raise ModelError("--scheduler shares out a study's groups, and this study has no by key.")
        fit, answers, content = run_one(plan, output, not quiet)
        sound = fit.diagnostics.ok
        say_json(content) if as_json else say(plan.title, fit)
        show_answers([] if as_json else answers, brief=True)
    else:
        with _cluster(scheduler) as client:
            fits, summary, content = run_groups(plan, output, client, not quiet)
        sound = bool((summary["status"] == "ok").all())
        import pandas as pd

        from bayesrel.report.groups import headlines

        figures = [headlines(fits.answers.get(group, {}).get(None, [])) for group in summary.index]
        table = summary[["status"]].join(pd.DataFrame(figures, summary.index).fillna(""))
        table = table.reset_index(allow_duplicates=True)
        say_json(content) if as_json else say(plan.title, fits, table_text(table.iloc[:, :8], 20))
        for group, message in fits.errors.items():
            aside(f"Error in {group}: {message}")
    aside(f"\nThe report is {output / 'report.html'}, with the answers and tables beside it.")
    raise Exit(0 if sound else DOUBTFUL)


def example(
    name: Annotated[str | None, Argument(help="The study to copy out and run.")] = None,
    output: Folder = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """List the bundled studies, or copy one into a folder and run it there."""
    from bayesrel.study.examples import copy_example, examples

    if name is None:
        listing = "\n".join(f"{key:<24}{title}" for key, title in examples().items())
        return say_json(examples()) if as_json else say(listing, "Run one with: bayesrel example valve-seats")
    from bayesrel.paths import expanded

    folder = expanded(output or name)
    return run(copy_example(name, folder), folder, None, as_json, quiet)


def report(
    file: FitFile,
    output: Annotated[Path, Option("--output", "-o", help="The page to write.")] = Path("report.html"),
    title: Annotated[str, Option(help="The page's title.")] = "Reliability report",
    sensitivity: Annotated[bool, Option(help="Fit again under a wider and a narrower prior.")] = True,
    controls: Annotated[
        bool, Option(help="Let the reader change the requirement, the risk and so on.")
    ] = True,
    quiet: Quiet = False,
) -> None:
    """Write a saved fit's report, with the usual questions answered."""
    from bayesrel.models.loading import load
    from bayesrel.report.page import write_report

    require_own_name(output, file, ".nc")
    write_report(
        load(file), output, title=title, sensitivity=sensitivity, controls=controls, progress=not quiet
    )
    aside(f"Wrote {output}.")
