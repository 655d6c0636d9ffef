import subprocess
import sys

import pytest

import bayesrel as br
from bayesrel.study.examples import copy_example
from tests.helpers import SAVED

SAVING = """
import os, resource, sys
import bayesrel as br

fit, target = br.load(sys.argv[1]), sys.argv[2]
fit.save(target)
size = os.path.getsize(target)
with open(target, "w") as file:
    file.write("earlier")
for room in (0, 3000, size // 2, size - 1):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, size))
    try:
        fit.save(target)
    except br.DataError as error:
        print(error)
"""


@pytest.mark.slow
def test_saving_onto_a_full_disk_is_an_error_and_leaves_the_old_file(tmp_path):
    pytest.importorskip("resource")
    command = [sys.executable, "-B", "-c", SAVING, SAVED / "format-1" / "life.nc", tmp_path / "a.nc"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr, done.stdout.count("Cannot write")) == (0, "", 4)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_an_example_that_was_cut_short_can_be_copied_again(tmp_path, monkeypatch):
    def full(source, target):
        target.write_bytes(source.read_bytes()[:10])
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(br.DataError, match="No space"):
        patch.setattr("shutil.copyfile", full)
        copy_example("valve-seats", tmp_path)
    assert copy_example("valve-seats", tmp_path).is_file()
