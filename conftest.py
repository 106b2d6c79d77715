"""What the tests and the docstrings' examples share."""

import functools
import gc
import json
import os
from pathlib import Path

os.environ.setdefault("MPLBACKEND", "Agg")
# Idle BLAS and OpenMP threads would otherwise spin on the cores that other workers need.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

import numpy as np
import pytest
import typer
from hypothesis import HealthCheck, settings

import sphere_ec as sec

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Two savings of time: fewer searches for garbage among numba's objects, and one parser for the thousands of commands.
gc.set_threshold(50_000)
typer.main.get_command = functools.cache(typer.main.get_command)


@pytest.fixture(autouse=True)
def _examples(request, doctest_namespace):
    """Examples see numpy as `np` and the package as `sec`, and run in an empty folder."""
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace.update(np=np, sec=sec)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def data():
    """The folder of real public files."""
    if not os.environ.get("SPHERE_EC_DATA"):
        pytest.skip("SPHERE_EC_DATA is not set")
    return Path(os.environ["SPHERE_EC_DATA"]).resolve(strict=True)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(capsys):
    """Run a command in this process, check its exit status, and give what it printed."""
    from sphere_ec.cli import main

    def call(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert (ended.value.code or 0) == status, printed.err + printed.out
        return (
            json.loads(printed.out) if "--json" in arguments and not status else printed.err if status else printed.out
        )

    return call


def pytest_collection_modifyitems(items):
    """The longest test goes first, so that the other workers share the rest meanwhile."""
    items.sort(key=lambda item: item.path.name != "test_wrong_arguments.py")
