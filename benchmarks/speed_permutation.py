"""Time permutation tests beside their matrix product, nilearn, MNE and the tfce package.

python benchmarks/speed_permutation.py [ROW ...] [--save]

Our times are whole calls, with the fit and its checks. A peer does fewer resamples, and both are given per resample.
"""

import tracemalloc
from functools import partial

import inputs
import numpy as np
import scipy.stats
from common import best_in_turns, best_time
from rows import faster, megabytes, run, slower

import sphere_ec as sec

RESAMPLES = 2000


def product(fields):
    """(resamples x fields) by (fields x points), in blocks, by BLAS on every core."""
    signs = np.random.default_rng(0).choice(np.float32([-1, 1]), (RESAMPLES, len(fields)))
    out = np.empty((250, fields.shape[1]), np.float32)
    return lambda: [np.matmul(block, fields, out=out) for block in np.split(signs, RESAMPLES // len(out))]


def each_resample(call, few, many):
    """A peer's time for one more resample, free of its setting up."""
    return (best_time(partial(call, many), 1) - best_time(partial(call, few), 2)) / (many - few)


def rows_p1():
    from mne.stats import permutation_t_test

    fields, mesh = inputs.surface_fields()
    ours = partial(sec.permutation_test, fields, mesh, n_resamples=RESAMPLES, forming_p=None)
    np.testing.assert_allclose(ours().statistic, scipy.stats.ttest_1samp(fields.astype(float), 0).statistic, atol=1e-8)
    time, peer = best_in_turns(ours, product(fields))
    yield slower("P1", "2,000 sign flips on the mesh, peaks only", time, peer, "the product", 2)
    peer = each_resample(lambda count: permutation_t_test(fields, count, seed=0, verbose=False), 20, 220)
    yield faster("P1", "one of them", time / RESAMPLES, peer, "MNE", 1)


def rows_p2():
    from nilearn.mass_univariate import permuted_ols

    (fields, mesh), variables = inputs.surface_fields(), np.random.default_rng(0).normal(size=(100, 3))
    model = {"design": np.c_[variables, np.ones(100)], "contrast": [1, 0, 0, 0]}
    ours = partial(sec.permutation_test, fields, mesh, n_resamples=RESAMPLES, **model)

    def peer(count):
        options = {"n_perm": count, "random_state": 0, "verbose": 0, "output_type": "dict"}
        return permuted_ols(variables[:, :1], fields, variables[:, 1:], **options)

    np.testing.assert_allclose(ours().statistic, peer(1)["t"][0], atol=1e-4)
    work = "one of 2,000 permutations with 2 covariates, clusters too"
    yield faster("P2", work, best_time(ours, 3) / RESAMPLES, each_resample(peer, 1, 61), "nilearn, peaks only", 20)


def beside_tfce(work, fields, domain, count, **options):
    """The peer gets t maps that are already made, and sizes that are counts."""
    import tfce

    maps = [
        sec.permutation_test(fields * signs, domain, n_resamples=20, forming_p=None).statistic
        for signs in flips(fields, 4)
    ]
    batch = np.stack(maps, axis=-1).astype(np.float32)
    by_count = sec.Mesh(domain.faces) if isinstance(domain, sec.Mesh) else domain
    theirs = tfce.tfce(batch, n_jobs=2, **options)[..., 0]
    np.testing.assert_allclose(sec.tfce(batch[..., 0], by_count), theirs, 1e-4, 1e-4)
    peer = best_time(lambda: tfce.tfce(batch, n_jobs=2, **options), 3) / len(maps)
    sec.permutation_test(fields, domain, n_resamples=20, tfce=True)
    ours = best_time(lambda: sec.permutation_test(fields, domain, n_resamples=count, tfce=True), 1) / count
    return faster("P3", f"one of {count:,} resamples with clusters and TFCE, {work}", ours, peer, "tfce alone", 4)


def flips(fields, count):
    return np.random.default_rng(0).choice(np.float32([-1, 1]), (count, len(fields), *[1] * (fields.ndim - 1)))


def rows_p3():
    import tfce

    fields, mesh = inputs.surface_fields()
    yield beside_tfce(
        "on the mesh", fields, mesh, 1024, adjacency=tfce.adjacency_from_faces(mesh.faces + 1, mesh.n_points), E=1
    )
    volumes = inputs.volumes(30, (91, 109, 91))
    yield beside_tfce("on 30 volumes", volumes, sec.Grid(volumes.shape[1:]), 512, connectivity=6)


def rows_p4():
    fields, mesh = inputs.surface_fields()
    subjects, visit = np.arange(50).repeat(2), np.arange(100) % 2
    design = np.c_[np.ones(100), subjects % 2, visit, subjects % 2 * visit]
    options = {"design": design, "contrast": [0, 0, 0, 1], "groups": subjects, "forming_p": None}
    ours = partial(sec.permutation_test, fields, mesh, n_resamples=RESAMPLES, **options)
    changes = fields[1::2].astype(float) - fields[::2]
    welch = scipy.stats.ttest_ind(changes[1::2], changes[::2], equal_var=False).statistic
    np.testing.assert_allclose(ours().statistic, welch, atol=1e-5)
    yield slower(
        "P4",
        "as P1, with 50 `groups` of two rows and 4 columns",
        *best_in_turns(ours, product(fields)),
        "the product",
        10,
    )


def rows_p5():
    fields, mesh = inputs.surface_fields()

    def peak(call):
        call()
        tracemalloc.start()
        call()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    of_glm = peak(lambda: sec.glm(fields, mesh).threshold())
    ours = peak(lambda: sec.permutation_test(fields, mesh, n_resamples=512, tfce=True))
    yield slower("P5", "memory of a test with TFCE on the mesh", ours, of_glm + 1e8, "`glm` and 100 MB", 1, megabytes)


if __name__ == "__main__":
    run(globals(), "permutation-speed")
