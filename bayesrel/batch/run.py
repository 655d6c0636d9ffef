"""`fit_many`: split the records, send each group to a worker, and keep what comes back."""

import hashlib
import os
import re
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import checks
from bayesrel.batch.fits import Fits, Outcome
from bayesrel.batch.workers import message, outcomes
from bayesrel.data.records import Records
from bayesrel.errors import DataError, ModelError, caution, holding_cautions
from bayesrel.inference.progress import progress_bar
from bayesrel.inference.sample import METHODS, THREADS
from bayesrel.modelling.first_priors import REFIT
from bayesrel.modelling.model import AnyModel, Model
from bayesrel.models.loading import load
from bayesrel.paths import expanded
from bayesrel.results.fit import Fit
from bayesrel.storage.records import digest


@dataclass(frozen=True)
class _Task:
    """Everything that a worker needs for one group."""

    model: AnyModel
    records: Records
    options: Mapping[str, Any]
    ask: Callable[[Any], object] | None
    #: A fit that an earlier run saved.
    fit: Fit | None = None

    def __call__(self) -> Outcome:
        fit, token = self.fit, THREADS.set(1)
        try:
            with holding_cautions():
                if fit is None:
                    fit = self.model.fit(self.records, progress=False, **self.options)
                return Outcome(fit, self.ask and self.ask(fit))
        except (Exception, SystemExit) as error:  # One group's trouble, of any kind, must not stop the rest.
            return Outcome(fit, error=message(error))
        finally:
            THREADS.reset(token)

    def resumed(self, path: Path) -> "_Task":
        """With the fit in that file, if it is the one that this task would make."""
        with suppress(DataError):
            fit, wanted = load(path), self.options
            settings = (fit.seed, fit.posterior.sizes["draw"], fit.posterior.sizes["chain"])
            same = fit.model == self.model and settings == (wanted["seed"], wanted["draws"], wanted["chains"])
            if (
                same
                and REFIT not in fit.cautions
                and wanted["method"] in ("auto", fit.method)
                and digest(fit.records) == digest(self.records)
            ):
                return replace(self, fit=fit)
        return self


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def file_name(group: str) -> str:
    """A name that is safe on any file system, and differs for groups that differ only in case."""
    return f"{re.sub(r'[^A-Za-z0-9-]+', '_', group)[:40]}-{_hashed(group)[:10]}.nc"


def _groups(records: Records, by: str) -> dict[str, Records]:
    column = records.column(by)
    names, merged = column.labels()
    column.refuse(names == "", "the group is blank. Fill it in.")
    for note in merged:
        caution(note)
    codes, labels = pd.factorize(names)
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return {label: records.subset(rows) for label, rows in zip(labels, members, strict=True)}


def _saved(outcome: Outcome, path: Path) -> Outcome:
    try:
        outcome.fit.save(path)
    except Exception as error:
        return replace(outcome, error=f"{outcome.error} The fit was not saved. {message(error)}".strip())
    return outcome


def fit_many(
    model: AnyModel,
    records: Records,
    *,
    by: str,
    executor: object = None,
    ask: Callable[[Any], object] | None = None,
    output: str | os.PathLike[str] | None = None,
    seed: int = 0,
    draws: int = 1000,
    chains: int = 4,
    method: str = "auto",
    progress: bool = True,
) -> Fits:
    """Fit the model to each value of the column `by`. A group that fails is reported, and the rest finish.

    The work goes to this machine's cores, or to `executor`: any `concurrent.futures` executor, or a
    Dask client. `ask(fit)` is run beside each fit. A group's draws depend only on its name and
    `seed`. With an `output` folder, each fit is saved as it finishes, and a later run resumes.
    """
    if not isinstance(model, Model) or not isinstance(records, Records):
        raise ModelError("fit_many takes a model, and then records from a reader.")
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
        )
    seed, method = checks.whole("seed", seed, 0), checks.choice("method", method, METHODS)
    options = {
        "draws": checks.whole("draws", draws, 4),
        "chains": checks.whole("chains", chains),
        "method": method,
    }
    tasks = {
        group: _Task(model, part, options | {"seed": int(_hashed(f"{seed} {group}")[:7], 16)}, ask)
        for group, part in _groups(records, by).items()
    }
    if output is not None:
        files = {group: expanded(output) / file_name(group) for group in tasks}
        tasks = {
            group: task.resumed(files[group]) if files[group].exists() else task
            for group, task in tasks.items()
        }
    done = {group: Outcome(task.fit) for group, task in tasks.items() if task.fit is not None and ask is None}
    with progress_bar(checks.flag("progress", progress)) as bar:
        bar.stage(f"Fitting {len(tasks):,} groups")
        bar.advance(len(done) / len(tasks))
        left = {group: task for group, task in tasks.items() if group not in done}
        with closing(outcomes(left, executor)) as coming:
            for group, outcome in coming:
                unsaved = output is not None and outcome.fit is not None and tasks[group].fit is None
                done[group] = _saved(outcome, files[group]) if unsaved else outcome
                bar.advance(1 / len(tasks))
    fits = Fits(by, {group: done[group] for group in tasks})
    if fits.errors or not all(fit.diagnostics.ok for fit in fits.values()):
        caution(f"{fits!r} See summary().")
    return fits
