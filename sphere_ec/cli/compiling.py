"""On a new machine, a second process compiles the kernels that a command needs last, while the first starts work.

numba compiles on one core. The two processes share nothing but the kernels' cache on disk.
"""

from __future__ import annotations

import contextlib
import gc
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import frozen
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.mesh import Mesh
from sphere_ec.domains.triangulation import measure
from sphere_ec.inference.excursions import excursions
from sphere_ec.threads import thread_count
from sphere_ec.topology.persistence import persistence


def _compile(dtype: str, dim: int) -> None:
    """Measure a tiny grid, and find its clusters."""
    grid = Grid((2,) * min(max(dim, 1), 3))
    measure(grid._cells.patches(), frozen(np.eye(grid.n_points, dtype=dtype)), size=grid.n_points)
    excursions(np.ones(grid.n_points), np.ones(grid.n_points, bool), 0, grid)


def _compile_resampling(dtype: str) -> None:
    """Resample groups on a tiny surface, with TFCE, and take the persistence of the result."""
    from sphere_ec.inference.permutation.run import permutation_test

    mesh = Mesh([[0, 1, 2], [1, 2, 3]], vertices=np.eye(4, 3))
    fields = np.random.default_rng(0).normal(size=(16, 4)).astype(dtype)
    test = permutation_test(fields, mesh, groups=np.arange(16) // 2, tfce=True, n_resamples=20)
    persistence(test.statistic.astype(dtype), mesh).to_dict()


@contextlib.contextmanager
def compiling_ahead(dtype: np.dtype, dim: int, *, resampling: bool = False) -> Iterator[None]:
    """Run that process meanwhile, if there is a core for it and its kernels are not on disk yet."""
    from sphere_ec.kernels.cache import awaits_compilation

    with contextlib.ExitStack() as stack:
        if thread_count() > 1 and awaits_compilation(kernels.volumes.scatter):
            # With -P, a module in the working folder cannot stand in for one of ours or numpy's.
            command = [sys.executable, "-P", "-m", __name__, "f4" if dtype == np.float32 else "f8", str(dim)]
            command += ["resampling"] * resampling
            quiet = subprocess.DEVNULL
            with contextlib.suppress(OSError):
                process = stack.enter_context(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))
                stack.callback(process.kill)
        yield


if __name__ == "__main__":
    gc.disable()
    _compile(sys.argv[1], int(sys.argv[2]))
    if "resampling" in sys.argv:
        _compile_resampling(sys.argv[1])
