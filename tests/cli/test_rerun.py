import itertools
from pathlib import Path

import pytest

from bayesrel.storage.atomic import replace_together

STUDY = "fit.fixed = {{scale = {}, shape = 2.5}}\n[[questions]]\nask = {}"


def contents(folder):
    return {file.name: file.is_file() and file.read_bytes() for file in Path(folder).iterdir()}


def failing(patch, when, error):
    def replace(source, target, move=Path.replace):
        if when(source, target):
            raise error
        return move(source, target)

    patch.setattr(Path, "replace", replace)


@pytest.mark.slow
def test_a_result_that_cannot_be_replaced_leaves_all_the_earlier_ones(cli, monkeypatch):
    Path("study.toml").write_text(STUDY.format(1000, "'mean_life'"))
    assert cli("run", "study.toml")[0] == 0
    before, held = contents("results"), Path("results/parameters.csv")
    Path("study.toml").write_text(STUDY.format(2000, "'parameters'"))
    with monkeypatch.context() as patch:
        failing(patch, lambda *both: held in both, PermissionError(13, "In use"))
        status, _, errors = cli("run", "study.toml")
    assert (status, contents("results")) == (2, before)
    assert "parameters.csv" in errors
    assert cli("run", "study.toml")[0] == 0
    assert set(contents("results")) ^ set(before) == {"1-mean_life.csv", "1-parameters.csv"}


@pytest.fixture
def swap(tmp_path):
    for folder, names in {"old": "abc", "new": "abd"}.items():
        (tmp_path / folder).mkdir()
        for name in names:
            (tmp_path / folder / name).write_text(folder)
    fresh = [tmp_path / "new" / name for name in "abd"]
    return lambda: replace_together(tmp_path / "old", fresh, [tmp_path / "old/c"])


@pytest.mark.parametrize("error", [OSError(5, "Failed"), KeyboardInterrupt()])
@pytest.mark.parametrize("step", range(6))
def test_a_failure_at_any_step_is_rolled_back(step, error, swap, tmp_path, monkeypatch):
    steps = itertools.count()
    failing(monkeypatch, lambda *_: next(steps) == step, error)
    with pytest.raises((ValueError, KeyboardInterrupt)):
        swap()
    assert contents(tmp_path / "old") == dict.fromkeys("abc", b"old")


def test_files_that_cannot_be_put_back_are_kept(swap, tmp_path, monkeypatch):
    steps = itertools.count()
    failing(monkeypatch, lambda *_: next(steps) >= 3, OSError(5, "Failed"))
    with pytest.raises(ValueError, match="could not be put back"):
        swap()
    assert [contents(kept) for kept in (tmp_path / "old").iterdir()] == [dict.fromkeys("abc", b"old")]


def test_a_folder_in_the_way_is_not_removed(swap, tmp_path):
    (tmp_path / "old/d").mkdir()
    before = contents(tmp_path / "old")
    with pytest.raises(ValueError, match="is a folder"):
        swap()
    assert contents(tmp_path / "old") == before
