import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import bayesrel as br
from benchmarks import simulated
from tests.helpers import read

MODEL, TABLE = br.Life(priors="jeffreys"), simulated.parts(0, 8)


def run(table=TABLE, **options):
    return br.fit_many(MODEL, read(table), by="part", progress=False, **options)


def b10(fit):
    return {"b10": fit.life(0.9).median().item()}


def test_draws_depend_on_the_group_alone_and_a_bad_group_stops_no_other():
    spoiled = TABLE.assign(failed=TABLE["failed"].where(TABLE["part"] != "P0003", 0))
    with pytest.warns(br.BayesrelWarning, match="P0003"):
        everyone = run(spoiled, ask=b10)
    with ThreadPoolExecutor(2) as threads:
        some = run(TABLE[TABLE["part"] > "P0004"][::-1], executor=threads)
    assert (len(everyone), list(everyone.errors)) == (7, ["P0003"])
    assert all(fit.idata.equals(everyone[part].idata) for part, fit in some.items())
    table = everyone.summary()
    assert table["status"].tolist() == ["ok"] * 3 + ["error"] + ["ok"] * 4
    assert table.loc["P0007", "b10"] == b10(some["P0007"])["b10"]


def test_an_interrupted_run_resumes_and_changed_records_are_fitted_again(tmp_path, monkeypatch):
    table, made, fit = TABLE[:200], [], br.Life.fit

    def counting(model, records, **options):
        made.append(records.table["part"][0])
        return fit(model, records, **options)

    def interrupting(saving, path, save=br.Fit.save):
        if len(list(tmp_path.iterdir())) == 2:
            raise KeyboardInterrupt
        save(saving, path)

    monkeypatch.setattr(br.Life, "fit", counting)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(br.Fit, "save", interrupting)
        run(table, output=tmp_path)
    made.clear()
    assert len(run(table, output=tmp_path)) == 4
    assert len(made) == 2
    made.clear()
    run(table.drop(index=0), output=tmp_path)
    assert made == ["P0000"]


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_fits_though_a_worker_is_killed(tmp_path, cli):
    marker = tmp_path / "killed"

    def die_once(fit):
        if fit.records.table["part"][0] == "P0004" and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), 9)

    TABLE.to_csv("parts.csv", index=False)
    study = 'by = "part"\nmodel.priors = "jeffreys"\n'
    study += 'data = {file = "parts.csv", time = "hours", status = "failed"}'
    (tmp_path / "study.toml").write_text(study)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        far = run(executor=client, ask=die_once)
        assert cli("run", "study.toml", "-o", "far", "--scheduler", cluster.scheduler_address)[0] == 0
    near = run()
    assert marker.exists()
    assert not far.errors
    assert all(far[part].idata.equals(fit.idata) for part, fit in near.items())
    assert cli("run", "study.toml", "-o", "near")[0] == 0
    assert (tmp_path / "far/summary.csv").read_text() == (tmp_path / "near/summary.csv").read_text()


def test_threads_do_not_share_a_workspace():
    before = sys.getswitchinterval()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(8) as many:
        alone = run(executor=one, draws=200)
        sys.setswitchinterval(1e-6)
        try:
            together = run(executor=many, draws=200)
        finally:
            sys.setswitchinterval(before)
    assert [part for part, fit in alone.items() if not fit.idata.equals(together[part].idata)] == []
