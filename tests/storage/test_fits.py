import json
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrel as br
from bayesrel.modelling.model import MODELS
from bayesrel.storage.netcdf import FORMAT
from tests.helpers import KINDS, NASTY, PUBLISHED, SAVED, read, saved
from tests.storage.saved.make import fingerprint, made

LIFE = SAVED / "format-1" / "covariate_weibull.nc"


@pytest.mark.parametrize(
    ("version", "kind"),
    [(1, kind) for kind in KINDS]
    + [(FORMAT, name) for name in dict.fromkeys([*MODELS, *(name for name, _ in made())])],
)
def test_every_released_format_opens_whole(version, kind):
    folder = SAVED / f"format-{version}"
    expected, found = (
        json.loads((folder / "expected.json").read_text())[kind],
        fingerprint(br.load(folder / f"{kind}.nc")),
    )
    assert (found["counts"], found["columns"]) == (expected["counts"], expected["columns"])
    assert {name: found["medians"][name] for name in expected["medians"]} == pytest.approx(
        expected["medians"], rel=1e-12
    )
    assert found["b10"] == pytest.approx(expected["b10"], rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_saving_loses_nothing(kind, tmp_path):
    fit = saved(kind)
    fit.save(tmp_path / "a.nc")
    again = br.load(tmp_path / "a.nc")
    xr.testing.assert_identical(fit.idata, again.idata)
    assert (again.model, again.diagnostics, repr(again)) == (fit.model, fit.diagnostics, repr(fit))
    assert fingerprint(again) == fingerprint(fit)
    with xr.open_datatree(tmp_path / "a.nc", engine="h5netcdf") as plain:
        xr.testing.assert_equal(plain["posterior"].to_dataset(), fit.idata["posterior"].to_dataset())


def test_users_text_and_every_kind_of_column_come_back(tmp_path):
    table = {
        "a/b": np.arange(1.0, 9) ** 2,
        "failed": True,
        "=cause": [*NASTY, *NASTY],
        "serial": [f"00{k}" for k in range(8)],
    }
    table |= {"when": pd.date_range("2020", periods=8), "grade": pd.Categorical(list("xyxyxyxy"), ["y", "x"])}
    table |= {"maybe": pd.array([1, None] * 4, dtype="Int64")}
    fit = br.CompetingRisks().estimate(read(table, time="a/b", cause="=cause"))
    fit.save(tmp_path / "a.nc")
    again = br.load(tmp_path / "a.nc")
    assert set(again.causes) == set(NASTY)
    pd.testing.assert_frame_equal(again.records.table, fit.records.table)
    assert again.uncertainty == "none"


def test_a_fit_without_records_is_saved(tmp_path):
    PUBLISHED.save(tmp_path / "a.nc")
    state = {"cycles": 0.473, "hours": 0.556}
    assert br.load(tmp_path / "a.nc").reliability(state).item() == pytest.approx(0.310464, abs=1e-6)


@pytest.mark.parametrize("keep", [0, 10, 3000, -100])
def test_a_cut_file_is_called_damaged(keep, tmp_path):
    (tmp_path / "a.nc").write_bytes(LIFE.read_bytes()[:keep])
    with pytest.raises(br.DataError, match="damaged"):
        br.load(tmp_path / "a.nc")


def test_a_changed_draw_is_caught(tmp_path):
    with h5py.File(LIFE) as file:
        place = file["posterior/scale"].id.get_chunk_info(0).byte_offset + 40
    data = bytearray(LIFE.read_bytes())
    data[place] ^= 1
    (tmp_path / "a.nc").write_bytes(data)
    with pytest.raises(br.DataError, match="damaged"):
        br.load(tmp_path / "a.nc")


def rewritten(tmp_path, **changes):
    path = shutil.copy(LIFE, tmp_path / "a.nc")
    with h5py.File(path, "r+") as file:
        file.attrs["bayesrel"] = json.dumps(json.loads(file.attrs["bayesrel"]) | changes)
    return path


def test_a_newer_format_says_to_upgrade(tmp_path):
    with pytest.raises(br.DataError, match=r"newer bayesrel.*Upgrade"):
        br.load(rewritten(tmp_path, format=FORMAT + 1))


def test_other_versions_and_hashes_do_not_stop_a_file(tmp_path):
    assert br.load(rewritten(tmp_path, versions={"pymc": "99"}, data_sha256="0")).versions == {"pymc": "99"}


def test_an_interrupted_save_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupted(path, data, write=Path.write_bytes):
        write(path, data[:100])
        raise KeyboardInterrupt

    shutil.copy(LIFE, tmp_path / "a.nc")
    monkeypatch.setattr(Path, "write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        PUBLISHED.save(tmp_path / "a.nc")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [LIFE.read_bytes()]


def test_questions_import_no_sampler():
    script = (
        f"import sys, bayesrel as br; fit = br.load({str(LIFE)!r}); print(fit); given = {{'repairs': 1}};"
        "br.risk(fit, 100, below=0.9, given=given); br.spares(fit, fit.records, horizon=10);"
        "br.optimal_replacement(fit, planned=1, unplanned=5, given=given);"
        "sys.exit(str({'pymc', 'pytensor', 'arviz', 'arviz_stats', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr.endswith(
        "set()\n"
    )
