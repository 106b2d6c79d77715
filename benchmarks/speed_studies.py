"""The speed of the checks, of whitening, and of the lattice threshold under a wide effect.

python benchmarks/speed_studies.py [ROW ...] [--save]
"""

from unittest import mock

import inputs
import numpy as np
import scipy.signal
from common import best_in_turns, best_time, smooth_noise
from rows import faster, run, slower

import sphere_ec as sec


def rows_g2_g3():
    fields, mesh = inputs.surface_fields()

    def whole(values=fields):
        fit = sec.glm(values, mesh)
        return fit.threshold(), fit.lkc.lkc

    def unchecked():
        with mock.patch("sphere_ec.inference.glm.check_assumptions", lambda *_: ()):
            return whole()

    assert sec.glm(fields, mesh).checks["passed"].all()
    raised = fields + 25
    checked, plain, wide = best_in_turns(whole, unchecked, lambda: whole(raised))
    yield slower("G2", "G1, with its checks", checked, plain, "without", 1.2)
    yield slower("G3", "G1, with a mean of 25 sd everywhere", wide, checked, "no effect", 5)


def rows_g4():
    from nilearn.glm.first_level import run_glm

    n, shape, rng = 179, (71, 72, 36), np.random.default_rng(0)
    noise = smooth_noise(rng.standard_normal((n, *shape), np.float32), 3)
    fields = scipy.signal.lfilter(np.float32([1]), np.float32([1, -0.3]), noise, axis=0)
    # A task, and a constant with the drifts that a cut at 128 s gives when scans are 2 s apart.
    design = np.c_[np.arange(n) // 10 % 2, np.cos(np.pi * np.outer(np.arange(0.5, n), np.arange(6)) / n)]

    def whole():
        fit = sec.glm(fields, sec.Grid(shape), design=design, contrast=np.eye(7)[0], ar=1)
        fit.threshold()
        return fit

    fit = whole()
    assert abs(fit._autocorrelations.mean() - 0.3) < 0.03 and abs(fit.statistic.std() - 1) < 0.05
    peer = best_time(lambda: run_glm(fields.reshape(n, -1), design, noise_model="ar1"), 2)
    work = "`glm(ar=1)` with its checks and threshold, 179 scans of 71 x 72 x 36"
    yield faster("G4", work, best_time(whole, 2), peer, "nilearn's `run_glm` alone", 1)


if __name__ == "__main__":
    run(globals(), "studies")
