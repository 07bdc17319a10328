"""The cache under every kernel, seen from fresh processes."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from midrise.kernels import kernel
from midrise_trial_part import part

@kernel
def answer():
    return part()
"""
PART = "from midrise.kernels import inline\n@inline\ndef part():\n    return {}\n"


def answer(folder, cache):
    done = subprocess.run(
        [sys.executable, "-B", "-c", "import midrise_trial; print(midrise_trial.answer())"],
        cwd=folder,
        env=os.environ | {"MIDRISE_CACHE": str(cache)},
        capture_output=True,
        text=True,
        check=True,
    )
    return int(done.stdout), done.stderr


@pytest.fixture
def install(tmp_path):
    folder = tmp_path / "install"
    folder.mkdir()
    (folder / "midrise_trial.py").write_text(KERNEL)
    (folder / "midrise_trial_part.py").write_text(PART.format(1))
    return folder


@pytest.mark.kernel
def test_a_kernel_is_compiled_once_and_again_when_what_it_calls_changes(install, tmp_path):
    cache = tmp_path / "cache"
    assert answer(install, cache)[1].startswith("Compiling kernels")
    assert answer(install, cache) == (1, "")
    (install / "midrise_trial_part.py").write_text(PART.format(2))
    assert answer(install, cache)[0] == 2
    for file in cache.rglob("*.nb?"):
        file.write_bytes(b"damaged")
    assert answer(install, cache)[0] == 2
    assert len(list(install.iterdir())) == 2


def test_kernels_run_where_no_cache_can_be_written(install):
    value, said = answer(install, install / "midrise_trial.py" / "cache")
    assert value == 1
    assert "MIDRISE_CACHE" in said


NUMBAS_OWN = """
import sys
import numpy as np
from midrise.kernels import kernel

@kernel
def answer():
    np.random.seed(1)
    names = {"one": 1.0, "two": np.linalg.norm(np.full(4, 1.0))}
    return int(names["two"] + np.random.randint(3, 4))

answer()
print("numba.np.arraymath" in sys.modules, file=sys.stderr)
"""


@pytest.mark.kernel
def test_a_cached_kernel_runs_without_the_rest_of_the_compiler(install, tmp_path):
    (install / "midrise_trial.py").write_text(NUMBAS_OWN)
    runs = [answer(install, tmp_path / "cache") for _ in range(2)]
    assert [(value, said.split()[-1]) for value, said in runs] == [(5, "True"), (5, "False")]
