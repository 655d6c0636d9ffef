import numpy as np
import pytest
import xarray as xr

import bayesrel as br
from bayesrel.batch.run import file_name
from bayesrel.modelling.first_priors import REFIT
from bayesrel.storage import netcdf
from benchmarks import simulated
from tests.helpers import KINDS, SAVED, read, saved


def first(kind):
    return br.load(SAVED / "format-1" / f"{kind}.nc")


@pytest.mark.parametrize("kind", KINDS)
def test_format_1_keeps_its_draws_and_its_priors_and_advises_a_refit(kind, tmp_path):
    first(kind).save(tmp_path / "again.nc")
    with xr.open_datatree(SAVED / "format-1" / f"{kind}.nc", engine="h5netcdf") as stored:
        for fit in (first(kind), br.load(tmp_path / "again.nc")):
            xr.testing.assert_equal(fit.idata["posterior"].to_dataset(), stored["posterior"].to_dataset())
            jeffreys = kind == "covariate_weibull"
            assert fit.cautions.count(REFIT) == (not jeffreys)
            assert ("life quantile" in " ".join(fit.priors)) != jeffreys
            assert fit.adequacy.tested
    assert REFIT not in saved(kind).cautions
    assert ("cumulative hazard" in " ".join(saved(kind).priors)) != jeffreys


def test_an_earlier_fit_is_shown_against_its_own_prior():
    fit = first("competing_risks")
    shapes = fit.model.prior_fit(fit.records, 500, 0, fit.edition).parameters()["shape"]
    assert (np.log(shapes).mean(), np.log(shapes).std()) == pytest.approx((np.log(1.5), 1), abs=0.1)


def test_an_earlier_fit_judges_extrapolation_by_each_level():
    fit = first("life")
    oldest = fit.records.table.groupby("site")["hours"].max()
    answer = fit.reliability(oldest.min() + 1, given={"site": oldest.idxmin(), "grade": "a"})
    assert any(f"of site {oldest.idxmin()!r}" in message for message in answer.attrs["cautions"])


@pytest.mark.parametrize(("priors", "again"), [("weak", True), ("jeffreys", False)])
def test_resuming_refits_what_the_first_default_priors_made(priors, again, tmp_path, monkeypatch):
    def run():
        records = read(simulated.parts(0, 1))
        return br.fit_many(br.Life(priors=priors), records, by="part", output=tmp_path, progress=False)[
            "P0000"
        ]

    with monkeypatch.context() as patch:
        patch.setattr(netcdf, "FORMAT", 1)
        run()
    before = (tmp_path / file_name("P0000")).read_bytes()
    assert REFIT not in run().cautions
    assert ((tmp_path / file_name("P0000")).read_bytes() != before) == again
