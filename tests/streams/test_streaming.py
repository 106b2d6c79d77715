"""Files, executors, clusters and runs that resume."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import files
import numpy as np
import pytest
from references import ROOT

import sphere_ec as sec
from sphere_ec.estimators.summaries import SummaryTask

SPHERE = sec.Sphere(16, mask=np.arange(3072) % 50 > 0)
SKIES = sec.simulate.skies(30, SPHERE, beam=0.25, rng=0)


@pytest.fixture
def paths(folder):
    for k, sky in enumerate(SKIES):
        sec.write(f"{k:02}.fits", sky, SPHERE)
    return [f"{k:02}.fits" for k in range(len(SKIES))]


def serial():
    return sec.compare(SKIES[0], SKIES[1:], SPHERE).to_dict()


def test_one_field_is_held_at_a_time():
    alive, most = weakref.WeakValueDictionary(), []

    def make(k):
        most.append(len(alive))
        alive[k] = field = SKIES[k]
        return field

    assert sec.hpe(map(make, range(9)), SPHERE, standardize="pooled").n == 9
    assert sec.compare(SKIES[9], map(make, range(9)), SPHERE).simulated.n == 9
    assert max(most) == 0


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_executors_give_the_serial_answer(kind, paths):
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) if kind == "threads" else ProcessPoolExecutor(2, spawn) as pool:
        for simulations in (paths[1:], SKIES[1:], iter(SKIES[1:]), np.array(SKIES[1:])):
            assert sec.compare(paths[0], simulations, SPHERE, executor=pool).to_dict() == serial()
        expected = sec.hpe(np.array(SKIES), SPHERE, standardize="pointwise")
        found = sec.hpe(paths, SPHERE, standardize="pointwise", executor=pool)
        np.testing.assert_allclose(found.lkc, expected.lkc)

        files.table("bare.fits", [("T", "D", SKIES[0])])
        with pytest.warns(sec.DataWarning, match="bare.fits has no ORDERING") as caught:
            sec.hpe([*paths[:3], "bare.fits"], SPHERE, standardize="each", executor=pool)
        assert len(caught) == 1
        with pytest.raises(sec.InputError, match="gone.fits does not exist"):
            sec.hpe([*paths, "gone.fits"], SPHERE, standardize="each", executor=pool)


def test_the_mask_is_not_sent_with_every_file(paths):
    class Counting(ProcessPoolExecutor):
        with_task = 0

        def submit(self, function, *arguments):
            self.with_task += any(isinstance(argument, bytes) for argument in arguments)
            return super().submit(function, *arguments)

    with Counting(1, multiprocessing.get_context("spawn")) as pool:
        sec.hpe(paths, SPHERE, standardize="each", executor=pool)
    assert pool.with_task == 1


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_dask_cluster_survives_the_death_of_a_worker(paths, run):
    from distributed import Client, LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "threads_per_worker": 1,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))

        def simulations():
            for k, path in enumerate(paths[1:]):
                if k == 14:
                    os.kill(victim, signal.SIGKILL)
                yield path

        assert sec.compare(paths[0], simulations(), SPHERE, executor=client).to_dict() == serial()
        assert victim not in client.run(os.getpid).values()
        command = "compare", paths[0], "--n-sims", 20, "--beam", "0.25rad", "--json"
        assert run(*command, "--scheduler", cluster.scheduler_address) == run(*command)
        command = "glm", *paths[:12], "--tfce", "--n-resamples", 600, "--json"
        assert run(*command, "--scheduler", cluster.scheduler_address) == run(*command)


def test_a_killed_run_resumes(paths, run):
    command = ["compare", paths[0], "--n-sims", "1200", "--beam", "0.25rad", "--out", "out"]
    with subprocess.Popen([sys.executable, "-m", "sphere_ec", *command]) as process:
        while len(list(Path("out/summaries").glob("[0-9a-f]*.json"))) < 20 and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    assert not Path("out/compare.json").exists()
    assert "summaries from an earlier run" in run(*command)
    assert json.loads(Path("out/compare.json").read_text()) == run(*command[:-2], "--json")


def test_only_unchanged_work_is_reused(paths, monkeypatch):
    from sphere_ec.streams import sources

    read, original = [], sources.read_onto
    monkeypatch.setattr(sources, "read_onto", lambda path, *rest: read.append(Path(path).name) or original(path, *rest))

    def files_read(domain=SPHERE, **options):
        read.clear()
        result = sec.compare(SKIES[0], paths[1:], domain, checkpoint="kept", **options)
        return read[:], result.to_dict()

    whole = Path(paths[20]).read_bytes()
    Path(paths[20]).write_bytes(whole[:-3000])
    with pytest.raises(sec.InputError, match="20.fits .*cut short"):
        files_read()
    sec.write(paths[20], np.arange(768), sec.Sphere(8), force=True)
    with pytest.raises(sec.InputError, match="20.fits has nside 8"):
        files_read()
    Path(paths[20]).write_bytes(whole)
    assert files_read() == (paths[20:], serial())
    assert files_read() == ([], serial())

    stat = os.stat(paths[5])
    Path(paths[5]).write_bytes(whole)
    os.utime(paths[5], ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert files_read()[0] == [paths[5]]
    for options in ({"fwhm": 0.2}, {"standardize": "each"}, {"domain": sec.Sphere(16)}):
        assert files_read(**options)[0] == paths[1:]
    for path in Path("kept").iterdir():
        path.write_text("{")
    with pytest.warns(sec.DataWarning, match="cannot be used"):
        assert files_read()[0] == paths[1:]


def test_format_1_still_opens():
    kept = SummaryTask(sec.Grid(5)).decode(
        json.loads((ROOT / "tests/streams/summary_format_1.json").read_text()), "field"
    )
    field = np.array([1.0, 3, 0, 2, 2])
    np.testing.assert_allclose([*kept.mean, *kept.variance], [field.mean(), field.var()])
    np.testing.assert_allclose(kept.powers, [[1, 3 + 2 - 0 - field.mean()]])
    assert kept.curves[0](np.arange(5.0)).tolist() == [1, 2, 2, 1, 0]


def test_calls_from_several_threads_and_after_a_fork():
    fields, grid = np.random.default_rng(0).normal(size=(4, 400, 400)), sec.Grid((400, 400))
    expected, found = sec.hpe(fields, grid).lkc, []
    threads = [threading.Thread(target=lambda: found.append(sec.hpe(fields, grid).lkc)) for _ in range(4)]
    for action in ("start", "join"):
        for thread in threads:
            getattr(thread, action)()
    if sys.platform == "linux":
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            found.append(pool.submit(sec.hpe, fields, grid).result(timeout=60).lkc)
    np.testing.assert_array_equal(found, [expected] * len(found))
