"""Look for cliffs: inputs that are far from the speed table's, and the first call's compilation.

python benchmarks/awkward.py [awkward] [compilation] [--save]
"""

import os
import subprocess
import sys
import tempfile
from unittest import mock

import inputs
import numba
import numpy as np
from common import best_time, duration, hardware, markdown, publish
from processes import peak_memory

import sphere_ec as sec

FIRST_CALL = """import time, numpy as np, sphere_ec as sec
domain = {}
fields = np.random.default_rng(0).standard_normal((12, *domain.shape), np.float32)
start = time.perf_counter(); sec.{}; print(time.perf_counter() - start)"""


def cliffs():
    rng, rows = np.random.default_rng(0), []
    families = {
        "sphere, nside 1024": (inputs.sky(1024)[None], sec.Sphere(1024), lambda: sec.Sphere(8)),
        "mesh, 100 fields": (*inputs.surface_fields(), lambda: sec.Mesh(inputs.icosphere(3)[1])),
        "grid, 20 volumes": (
            inputs.volumes(20, (91, 109, 91)),
            sec.Grid((91, 109, 91)),
            lambda: sec.Grid((10, 10, 10)),
        ),
    }
    levels = np.linspace(-3, 3, 61)
    calls = {"hpe": sec.hpe, "euler_characteristic": lambda *data: sec.euler_characteristic(*data, levels)}
    for family, (fields, domain, small) in families.items():
        tiny = small()
        others = [
            (fields.astype(np.float64), domain),
            (rng.standard_normal(fields.shape, np.float32), domain),
            (np.asfortranarray(fields), domain),
            (fields.astype(">f4"), domain),
            (rng.standard_normal((10_000, *tiny.shape), np.float32), tiny),
        ]
        for name, call in calls.items():

            def per_point(values, where, call=call):
                return best_time(lambda: call(values, where), 3) / values.size

            usual, ratios = per_point(fields, domain), [per_point(*other) for other in others]
            numba.set_num_threads(1)
            ratios.append(per_point(fields, domain))
            numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)
            rows.append([f"`{name}`, {family}", f"{1e9 * usual:.1f} ns", *(f"{ratio / usual:.1f}" for ratio in ratios)])
    cases = "float64", "White noise", "Fortran order", "Big-endian", "10,000 small noisy fields", "One thread"
    return markdown(["Work", "Time a point", *cases], rows)


def compilation():
    rows = []
    for domain, call in (
        ("sec.Sphere(16)", "hpe(fields, domain)"),
        ("sec.Mesh(sec.Sphere(16).cells(2))", "hpe(fields, domain)"),
        ("sec.Grid((9, 9, 9))", "hpe(fields, domain)"),
        ("sec.Grid((9, 9, 9))", "glm(fields, domain).to_dict()"),
    ):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", FIRST_CALL.format(domain, call)]
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            times = [
                float(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)
                for _ in range(2)
            ]
        rows.append([f"`{call.partition('(')[0]}`, {domain[4:].partition('(')[0]}", *map(duration, times)])
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/y.npy", np.random.default_rng(0).standard_normal((12, 9, 9, 9), np.float32))
        for words in (["glm", f"{folder}/y.npy"], ["demo", "--force", "--out", f"{folder}/demo"]):
            with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=f"{folder}/{words[0]}-kernels"):
                times = [peak_memory([sys.executable, "-m", "sphere_ec", *words])[0] for _ in range(2)]
            rows.append([f"`sphere-ec {words[0]}`", *map(duration, times)])
    return markdown(["First call in a process", "On a new machine", "From the cache"], rows)


if __name__ == "__main__":
    for mark, table in (("awkward", cliffs), ("compilation", compilation)):
        if mark in sys.argv or not set(sys.argv[1:]) - {"--save"}:
            publish(mark, f"{table()}\n\nOn {hardware()}." if table is compilation else table())
