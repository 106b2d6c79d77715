"""Give every public function and method bad arguments. The test suite runs this with numba's bounds checks on.

Each call starts from good arguments and spoils one or two. It must raise InputError, or return no NaN inside
its domain; where an EC comes back, it is checked against the definition.
"""

import contextlib
import gc
import importlib
import inspect
import sys
import tempfile
import warnings

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from references import ROOT, count_cells, load_mesh

import sphere_ec as sec

_rng = np.random.default_rng(0)
MESH, SPHERE, PLANE = (load_mesh("moebius_strip"), sec.Sphere(2, nest=True), sec.Grid((6, 5), periodic=(True, False)))
DOMAINS = [
    *(
        MESH,
        SPHERE,
        PLANE,
        sec.Sphere(1),
        sec.Grid(1),
        sec.Grid((3, 1, 4)),
        sec.Grid((3, 4, 3), connectivity="simplicial"),
    ),
    *(sec.Grid((4, 4), connectivity="full"), sec.Complex([[0, 1, 2, 3], [3, 4]]), sec.Complex([], n_vertices=3)),
    *(sec.Mesh([[0, 1, 2]]), sec.Mesh([[0, 1, 2]], vertices=np.zeros((3, 3))), SPHERE.restrict(np.arange(48) == 7)),
]
ODD = [
    *(
        None,
        "",
        "text",
        b"x",
        True,
        0,
        -1,
        1,
        2,
        0.5,
        2**31,
        2**63,
        10**400,
        1e300,
        1e-300,
        np.nan,
        np.inf,
        1j,
        object(),
    ),
    *(
        [],
        [[]],
        {},
        {1: 2},
        {1, 2},
        (1, 2),
        [1, "a"],
        [None],
        [[0, 1], [2]],
        ["a", "b"],
        range(3),
        np.array(3),
        np.empty((0, 3)),
    ),
    *(
        np.array(["a"]),
        np.zeros(3, "M8[s]"),
        np.zeros(3, "i4,f4"),
        np.ma.masked_all(3),
        pd.DataFrame(),
        pd.Series([1.0]),
        sec.Grid,
    ),
]
ANY = st.sampled_from(ODD) | arrays.arrays(
    arrays.integer_dtypes() | arrays.floating_dtypes() | arrays.boolean_dtypes(),
    arrays.array_shapes(min_dims=0, min_side=0, max_side=4),
)


def _poked(value):
    def poke(array):
        array = np.array(array, float if isinstance(value, float) else np.int64)
        array.flat[array.size // 2] = value
        return array

    return poke


SPOILS = [
    *(_poked(value) for value in (np.nan, np.inf, -1.6375e30, 1e308, 1e-320, -1, 2**31 - 1, 2**62, 0.5)),
    *(
        lambda a: a.T,
        lambda a: a[:-1],
        lambda a: a[..., 1:],
        lambda a: a[:1],
        lambda a: a[:2],
        lambda a: a[None],
        np.ravel,
    ),
    *(lambda a: a + 1, lambda a: -a, lambda a: 0 * a, lambda a: a * 1e200, lambda a: a * 1e-200, lambda a: a * np.nan),
    *(
        lambda a: a > 0,
        lambda a: a.astype(">f2"),
        lambda a: a.astype(object),
        lambda a: a + 0j,
        lambda a: a[::-1],
        iter,
    ),
    *(
        lambda a: np.ma.masked_greater(a, 1),
        np.ndarray.tolist,
        lambda a: (a * 1e37).astype("f4"),
        lambda a: a[:1].repeat(len(a), 0),
    ),
]


def calls(domain):
    """Good arguments for each function."""
    fields = _rng.normal(size=(9, *domain.shape))
    many, one, levels = (
        {"fields": fields, "domain": domain},
        {"field": fields[0], "domain": domain},
        {"levels": np.arange(-2.0, 3)},
    )
    design, lkc, cl = np.c_[np.ones(9), np.arange(9)], np.array([1.0, 5, 20]), np.ones(5)
    return {
        sec.Sphere: {"nside": 2, "mask": np.ones(48)},
        sec.Mesh: {"faces": MESH.faces, "vertices": MESH.vertices, "mask": np.ones(160)},
        sec.Mesh.from_trimesh: {"mesh": MESH},
        sec.Grid: {"shape": np.array([3, 4]), "mask": np.ones((3, 4)), "spacing": np.ones(2)},
        sec.Complex: {"simplices": np.array([[0, 1, 2], [2, 3, 4]]), "n_vertices": 5},
        sec.Complex.from_gudhi: {"tree": None},
        sec.ec_curve: one,
        sec.euler_characteristic: many | levels,
        sec.betti_curves: one | levels,
        sec.minkowski_functionals: one | levels,
        sec.mean_ec: many | levels,
        sec.hpe: many | {"standardize": _rng.choice(["none", "pooled", "each", "pointwise"])},
        sec.lkc_regression: many | levels | {"standardize": _rng.choice(["none", "pooled", "each", "pointwise"])},
        sec.bhpe: many | {"design": design, "n_boot": [None, 5][_rng.integers(2)]},
        sec.warp: many | {"design": design},
        sec.isotropic: many | {"design": design},
        sec.glm: many | {"design": design, "contrast": np.array([0.0, 1])},
        sec.permutation_test: many
        | {"design": design, "contrast": np.array([0.0, 1]), "n_resamples": 20, "tfce": True}
        | [{}, {"groups": np.arange(9) // 2}, {"blocks": np.arange(9) % 2}][_rng.integers(3)],
        sec.persistence: one,
        sec.tfce: one,
        sec.compare_scales: {"observed": fields[0], "simulations": fields[1:], "domain": domain, "scales": np.ones(2)},
        sec.degrade: {"fields": _rng.normal(size=(2, 48)), "sphere": SPHERE, "nside": 1, "fwhm": 1.5},
        sec.polarization: {"qu": _rng.normal(size=(2, 48)), "sphere": SPHERE, "kind": _rng.choice(["E", "B", "P2"])},
        sec.compare: {"observed": fields[0], "simulations": fields[1:], "domain": domain},
        sec.smooth: many | {"fwhm": np.ones(1)},
        sec.Gaussian: {},
        sec.StudentT: {"df": 5},
        sec.ChiSquared: {"df": 5},
        sec.FisherF: {"dfn": 2, "dfd": 5},
        sec.Hotelling: {"k": 2, "df": 9},
        sec.expected_ec: {
            "u": np.arange(3.0),
            "lkc": lkc,
            "field": [sec.StudentT(4), sec.ChiSquared(1), sec.FisherF(2, 9), sec.Hotelling(2, 9)][_rng.integers(4)],
        },
        sec.threshold: {"lkc": lkc},
        sec.lkc_from_resels: {"resels": lkc},
        sec.lkc_from_fwhm: {"fwhm": np.ones(1), "domain": domain},
        sec.lkc_from_spectrum: {"cl": cl, "domain": SPHERE},
        sec.read: {"paths": fields, "samples": "first"},
        sec.read_mesh: {"path": MESH},
        sec.read_spectrum: {},
        sec.write: {
            "path": f"{_rng.integers(2**60)}{_rng.choice(['.npy', '.fits', '.nii', '.mgz', '.gii', '.dscalar.nii'])}",
            "values": fields,
            "domain": domain,
        },
        sec.simulate.isotropic: {"shape": np.array([4, 5]), "sigma": np.ones(2)},
        sec.simulate.scale_space: {"length": 5, "scales": np.array([1.0, 2])},
        sec.simulate.sky: {"n": 2, "domain": SPHERE, "cl": cl},
        sec.simulate.skies: {"n": 2, "domain": SPHERE, "cl": cl},
        sec.simulate.surface: {"n": 2, "domain": MESH, "fwhm": np.ones(160)},
    }


def methods():
    """Good arguments for each method of a domain or a result."""
    fields, u = _rng.normal(size=(9, *PLANE.shape)), {"u": np.arange(3.0)}
    estimate, fit = sec.hpe(fields, PLANE), sec.glm(fields, PLANE)
    functionals = sec.minkowski_functionals(fields[0], PLANE, [0])
    table = dict.fromkeys(
        (
            estimate.eec,
            estimate.eec_cov,
            estimate.band,
            estimate.smoothed_curves,
            sec.ec_curve(fields[0], PLANE).__call__,
        ),
        u,
    )
    plain = [
        estimate.threshold,
        estimate.threshold_se,
        fit.threshold,
        fit.p_values,
        fit.peaks,
        fit.clusters,
        fit.cluster_map,
    ]
    plain += [
        fit.excursion_ec,
        fit.to_dict,
        sec.mean_ec(fields, PLANE, [0]).band,
        sec.compare(fields[0], fields[1:], PLANE).band,
    ]
    test, bars = sec.permutation_test(fields, PLANE, n_resamples=50), sec.persistence(fields[0], PLANE)
    plain += [
        fit.band,
        test.null,
        test.threshold,
        test.p_values,
        test.peaks,
        test.clusters,
        test.cluster_map,
        bars.peaks,
    ]
    table |= {fit.regions: {"level": 0.0}, bars.diagram: {"k": 0}, bars.betti: {"levels": np.arange(3.0)}}
    table |= {method: {} for method in plain} | {functionals.expected: {"lkc": np.array([0.0, 1, 2])}}
    return table | {MESH.cells: {"k": 1}, PLANE.cells: {"k": 1}, SPHERE.restrict: {"mask": np.ones(48)}}


def check(function, arguments, result):
    if isinstance(result, sec.Domain):
        assert isinstance(result.euler_characteristic, int)
    elif isinstance(result, sec.ECCurve) and result.domain._cells.listed:
        field = np.asarray(arguments["field"], float)
        levels = field.reshape(result.domain.shape)[result.domain.mask]
        np.testing.assert_array_equal(result(levels), count_cells(result.domain, field, levels))
    elif isinstance(result, sec.GLMFit):
        assert (
            np.isfinite(result.statistic[result.domain.mask]).all()
            and np.isfinite(result.effect[result.domain.mask]).all()
        )
        assert "None" not in str(result.to_dict() | {"checks": []})
    elif isinstance(result, sec.PermutationTest):
        p = result.p_values()[result.domain.mask]
        assert np.isfinite(result.statistic[result.domain.mask]).all() and ((p > 0) & (p <= 1)).all()
        assert np.isfinite(result.null()).all() and repr(result)
    elif function in (sec.smooth, sec.tfce, sec.polarization, sec.degrade) or function.__name__ == "diagram":
        values = result[0] if function is sec.degrade else result
        assert not values.size or np.isfinite(values).any()
    elif function not in (sec.read, sec.simulate.skies):
        names = "lkc", "mean", "area", "perimeter", "volume", "curvature", "z", "p_value", "curve_p_value", "fields"
        parts = [
            getattr(result, name) for name in names if hasattr(result, name) and not callable(getattr(result, name))
        ]
        for part in parts or ([result] if isinstance(result, np.ndarray | float | tuple) else []):
            assert part is None or np.isfinite(part).all()
        repr(result)


def spoil(function, good, data):
    arguments = dict(good)
    names = list(inspect.signature(function).parameters)
    for name in data.draw(st.lists(st.sampled_from(names), max_size=2, unique=True)) if names else ():
        if isinstance(good.get(name), np.ndarray) and data.draw(st.integers(0, 3)):
            with np.errstate(all="ignore"):
                arguments[name] = data.draw(st.sampled_from(SPOILS))(good[name])
        else:
            arguments[name] = data.draw(ANY)
    try:
        check(function, arguments, function(**arguments))
    except sec.InputError as error:
        assert len(str(error)) > 15


def main(examples):
    public = [getattr(module, name) for module in (sec, sec.simulate) for name in module.__all__]
    results = {
        item for item in public if inspect.isclass(item) and (hasattr(item, "_rows") or issubclass(item, Exception))
    }
    assert {item for item in public if callable(item)} - results - {sec.Domain} <= set(calls(PLANE))
    bound, failures = methods(), []
    for function in [*calls(PLANE), *bound]:

        @settings(
            max_examples=examples,
            derandomize=True,
            deadline=None,
            database=None,
            suppress_health_check=list(HealthCheck),
            phases=["generate"],
        )
        @given(domain=st.sampled_from(DOMAINS), data=st.data(), function=st.just(function))
        def attempt(domain, data, function):
            global _rng
            _rng = np.random.default_rng(data.draw(st.integers(0, 99)))
            spoil(function, bound[function] if function in bound else calls(domain)[function], data)

        try:
            attempt()
        except Exception as error:
            failures.append(error)
    if failures:
        raise ExceptionGroup("calls that neither answered nor raised InputError", failures)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # Searches among numba's objects would take a tenth of the time.
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", sec.DataWarning)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
    # The merge trees' comparisons with gudhi, with the same bounds checks.
    sys.path.append(str(ROOT / "tests/topology"))
    importlib.import_module("test_persistence").check_all()
