import multiprocessing
import os
import sys
from concurrent import futures
from functools import partial

import pytest
from distributed import Client, LocalCluster

import bayesrel as br
from bayesrel.batch import workers
from bayesrel.batch.run import file_name
from benchmarks import simulated
from tests.helpers import read

MODEL, TABLE = br.Life(priors="jeffreys"), simulated.parts(0, 10)
FEW = TABLE[TABLE["part"] < "P0003"]
LOCAL = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}


def run(table, **options):
    return br.fit_many(MODEL, read(table), by="part", progress=False, **options)


def kill(parts, caller, fit):
    if fit.records.table["part"][0] in parts:
        assert os.getpid() != caller
        os._exit(1)


def killing(*parts):
    return partial(kill, parts, os.getpid())


def assert_only(fits, errors, groups):
    assert list(fits.errors) == list(errors)
    assert all(words in fits.errors[group] for group, words in errors.items()), fits.errors
    assert len(fits) == groups - len(errors)


@pytest.mark.slow
@pytest.mark.parametrize("cores", [1, 2])
def test_only_the_groups_that_kill_their_workers_are_lost(cores, monkeypatch):
    monkeypatch.setattr(workers, "cores", lambda: cores)
    assert_only(run(TABLE, ask=killing("P0001", "P0008")), {"P0001": "died", "P0008": "died"}, 10)


@pytest.mark.slow
def test_the_groups_of_a_broken_executor_are_finished_here():
    pool = futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), os._exit, (1,))
    with pool, pytest.warns(br.BayesrelWarning) as said:
        fits = run(FEW, executor=pool, ask=killing("P0001"))
    assert "executor broke" in str(said[0].message)
    assert_only(fits, {"P0001": "died"}, 3)


@pytest.mark.slow
def test_on_dask_a_killer_takes_no_neighbour_with_it():
    with (
        LocalCluster(**LOCAL, scheduler_kwargs={"allowed_failures": 0}) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert_only(
            run(FEW, executor=client, ask=killing("P0000", "P0002")), {"P0000": "died", "P0002": "died"}, 3
        )


@pytest.mark.slow
def test_a_cancelled_dask_task_is_that_groups_error(monkeypatch):
    with LocalCluster(**LOCAL) as cluster, Client(cluster, set_as_default=False) as client:
        submit = client.submit

        def cancelling(work, task, **options):
            future = submit(work, task, **options)
            if task[1].records.table["part"][0] == "P0001":
                future.cancel()
            return future

        monkeypatch.setattr(client, "submit", cancelling)
        assert_only(run(FEW, executor=client), {"P0001": "cancelled"}, 3)


def test_an_executor_that_is_shut_down_midway_loses_no_finished_fit():
    with futures.ThreadPoolExecutor(1) as pool:
        fits = run(FEW, executor=pool, ask=lambda _: pool.shutdown(wait=False, cancel_futures=True))
    assert (list(fits), list(fits.errors)) == (["P0000"], ["P0001", "P0002"])


def test_a_question_that_exits_is_an_error_and_the_fit_is_kept():
    fits = run(FEW, ask=lambda fit: fit.records.table["part"][0] == "P0001" and sys.exit(4))
    assert (len(fits), fits.errors) == (3, {"P0001": "SystemExit: 4"})


def test_a_fit_that_cannot_be_saved_is_an_error_and_is_kept(tmp_path):
    (tmp_path / file_name("P0000")).mkdir()
    fits = run(FEW, output=tmp_path, ask=lambda _: 1)
    assert (len(fits), len(fits.answers), list(fits.errors)) == (3, 3, ["P0000"])
    assert "not saved" in fits.errors["P0000"]
    assert (tmp_path / file_name("P0002")).is_file()
