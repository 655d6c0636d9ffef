import os
import subprocess
import sys

import pytest

import bayesrel as br
from bayesrel.inference import compiled, stack
from tests.helpers import ROOT, fitted, lives

SCRIPT = """
import sys
import bayesrel as br
from tests.helpers import fitted, lives
fit = fitted(br.Life("exponential"), lives([3, 5, 9]), method="nuts", draws=200)
print(fit.idata["posterior"]["scale"].values.sum().hex(), "pymc" in sys.modules)
"""


@pytest.mark.slow
def test_a_later_process_draws_the_same_from_one_cache_entry_without_pymc(tmp_path):
    options = {
        "cwd": ROOT,
        "env": os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"},
        "text": True,
    }
    cold, warm = (
        subprocess.check_output([sys.executable, "-c", SCRIPT], **options).split() for _ in range(2)
    )
    assert (cold[1], warm) == ("True", [cold[0], "False"])
    assert len(list((tmp_path / "numba").glob("*.nbc"))) == 1


def test_wrong_machine_code_is_refused(monkeypatch):
    monkeypatch.setattr(compiled, "_IN_MEMORY", {})
    monkeypatch.setattr(compiled, "_code_digest", lambda: b"never cached")
    monkeypatch.setattr(stack, "cached_whole", lambda *_: lambda point, *data: (1.0, point))
    with pytest.raises(RuntimeError, match="fault in the compiler"):
        fitted(br.Life("exponential"), lives([3, 5, 9]))
