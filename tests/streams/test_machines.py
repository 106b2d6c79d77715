"""Long runs on real machines: forks, upgrades, full disks, lost clusters, memory limits, and the host process."""

import logging
import os
import subprocess
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import sphere_ec as sec
from sphere_ec import kernels, memory
from sphere_ec.blas import single_threaded_blas

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and resource limits")


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-B", "-c", code], env=os.environ | environment, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@linux_only
def test_a_forked_pool_works_after_the_parent_has_used_threads_and_a_thread_may_outlive_the_main_one():
    code = """if True:
        import multiprocessing, threading, healpy, numpy as np, sphere_ec as sec
        from concurrent.futures import ProcessPoolExecutor
        from sphere_ec.streams.stream import Stream
        from sphere_ec.streams.sources import FieldPiece
        from sphere_ec.streams.tasks import Task

        class Transform(Task):
            def __call__(self, piece):
                return healpy.anafast(piece.source)[2]
            def settings(self):
                return []

        sphere = sec.Sphere(64)
        skies, pieces = sec.simulate.skies(5, sphere, beam=0.1, rng=0), [FieldPiece("sky", np.arange(49152.0))]
        serial, power = sec.compare(skies[0], skies[1:], sphere, fwhm=0.1).z, Transform()(pieces[0])
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            print(np.allclose(sec.compare(skies[0], skies[1:], sphere, fwhm=0.1, executor=pool).z, serial))
            print(np.allclose([record for _, record in Stream(pool).map(Transform(), pieces)], power))

        fields = np.array(skies).repeat(4, axis=0)
        expected = sec.hpe(fields, sphere, standardize="each").lkc
        def late():
            threading.main_thread().join()
            print(np.array_equal(sec.hpe(fields, sphere, standardize="each").lkc, expected))
        threading.Thread(target=late).start()
    """
    assert python(code, OMP_NUM_THREADS="2", NUMBA_NUM_THREADS="2") == ["True"] * 3


@linux_only
def test_the_kernel_cache_follows_a_callee_and_survives_a_full_disk(folder):
    Path("toy").mkdir()
    Path("toy/__init__.py").touch()
    header = "from sphere_ec.kernels.options import kernel\n"
    Path("toy/outer.py").write_text(f"{header}from toy.inner import inner\n@kernel\ndef outer(x): return inner(x)\n")
    code = """if True:
        import importlib, pathlib, resource, sys
        from sphere_ec.kernels import cache
        def answer(factor=None):
            if factor:
                pathlib.Path("toy/inner.py").write_text(f"{HEADER}@kernel\\ndef inner(x): return {factor} * x\\n")
            for name in ("toy.inner", "toy.outer"):  # As a new process would.
                sys.modules.pop(name, None)
            cache.source_stamp.cache_clear()
            outer = importlib.import_module("toy.outer").outer
            print(outer(1), "kept" if outer.stats.cache_hits else "compiled")
        answer(2), answer(), answer(3)
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
        answer(4)
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        answer()
        for file in pathlib.Path("cache").rglob("*.kernel"):
            file.write_bytes(file.read_bytes()[:-9])
        answer(), answer()
    """.replace("{HEADER}", header.replace("\n", "\\n"))
    said = python(code, NUMBA_CACHE_DIR=str(folder / "cache"))
    assert " ".join(said) == "2 compiled 2 kept 3 compiled 4 compiled 4 compiled 4 compiled 4 kept"
    assert len([file for file in Path("cache").rglob("*") if file.is_file()]) == 2


def test_other_numba_code_is_left_alone(caplog):
    sec.ec_curve(np.arange(9.0), sec.Grid(9))
    scope = {}
    exec("def double(x): return 2 * x", scope)  # It has no module.
    caplog.clear()
    with caplog.at_level(logging.INFO, "sphere_ec"):
        assert numba.njit(scope["double"])(4) == 8
    assert not caplog.records


def test_calls_that_overlap_leave_blas_as_they_found_it():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"]}

    with threadpool_limits(2, "blas"):
        first, second = single_threaded_blas(), single_threaded_blas()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}


@pytest.mark.parametrize(
    ("membership", "limits", "environment", "whose"),
    [
        ("0::/\n", {"memory.max": 10**9}, {}, "container or job"),
        ("0::/job/step\n", {"job/memory.max": 10**9, "job/step/memory.max": "max"}, {}, "container or job"),
        ("5:cpu:/a\n4:memory:/docker/7\n", {"memory/memory.limit_in_bytes": 10**9}, {}, "container or job"),
        ("0::/\n", {}, {"SLURM_MEM_PER_NODE": "954"}, "SLURM job"),
        ("0::/\n", {}, {"SLURM_MEM_PER_CPU": "477", "SLURM_CPUS_ON_NODE": "2"}, "SLURM job"),
    ],
)
def test_the_memory_check_heeds_containers_and_jobs(membership, limits, environment, whose, folder, monkeypatch):
    Path("cgroup").write_text(membership)
    for name, limit in limits.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{limit}\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", folder / "cgroup")
    monkeypatch.setattr(memory, "_GROUPS", folder)
    monkeypatch.setattr(os, "environ", environment)
    with pytest.raises(sec.InputError, match=f"1.5 GB, more than the 1.0 GB .*{whose}"):
        sec.simulate.sky(61, sec.Sphere(512))


@pytest.fixture
def command(folder, rng):
    np.save("fields.npy", rng.normal(size=(8, 9, 9)))
    return "glm", "fields.npy", "--samples", "first", "--method", "bonferroni", "--out", "out"


@linux_only
def test_results_appear_together_after_a_full_disk(command, run):
    import resource

    run(*command[:-1], "whole")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in (500, 20_000):  # Too little for a map, and for the report alone.
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            said = run(*command, status=2)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert "File too large" in said and "draft" not in said and not os.listdir("out")
    run(*command)
    assert sorted(os.listdir("out")) == sorted(os.listdir("whole"))


def test_the_same_command_works_after_a_kill_among_the_last_renames(command, run, monkeypatch):
    from sphere_ec.cli.folder import ResultsFolder

    replace = os.replace

    def die_at_the_report(source, target):
        if Path(target) == Path("out/report.html"):
            raise SystemExit(137)
        replace(source, target)

    Path("out").mkdir()
    Path("out/mine.txt").write_text("not the command's")
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", die_at_the_report)
        patch.setattr(ResultsFolder, "_discard", lambda *_: None)  # A killed process tidies nothing.
        run(*command, status=137)
    assert Path("out/glm.json").exists()
    run(*command)
    assert {"mine.txt", "report.html", "glm.json"} <= set(os.listdir("out")) and not list(Path("out").glob(".*"))
    assert "exists" in run(*command, status=2)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_dask_says_that_it_waits_and_a_lost_scheduler_is_one_line(folder, run):
    from distributed import LocalCluster

    sec.write("sky.fits", sec.simulate.skies(1, sec.Sphere(4), rng=0)[0], sec.Sphere(4))
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=0, **options) as cluster:

        class CloseWhenWaiting(logging.Handler):
            def emit(self, record):
                threading.Thread(target=cluster.close).start()

        logger = logging.getLogger("sphere_ec.streams.workers")
        logger.addHandler(handler := CloseWhenWaiting())
        try:
            said = run("compare", "sky.fits", "--n-sims", 9, "--scheduler", cluster.scheduler_address, status=2)
        finally:
            logger.removeHandler(handler)
    waiting, error = (line for line in said.splitlines() if not line.startswith("Compiling"))
    assert waiting.startswith("Waiting for workers") and "was lost: start it again" in error


def test_the_second_compiler_prepares_the_very_kernels_that_a_fit_then_calls(rng):
    from sphere_ec.cli.compiling import _compile

    fit = sec.glm(rng.normal(size=(8, 6, 7)).astype("f4"), sec.Grid((6, 7)))
    wanted = kernels.volumes._measure, kernels.volumes.scatter, kernels.merging.contract, kernels.merging.merge
    fit.to_dict()
    before = [len(kernel.signatures) for kernel in wanted]
    _compile("f4", 2)
    assert min(before) > 0 and [len(kernel.signatures) for kernel in wanted] == before
