"""Meshes, complexes and grids, and what all domains share."""

import pickle
import re
import subprocess
import sys
from itertools import combinations

import gudhi
import numpy as np
import pytest
from references import MESHES, ROOT, freudenthal, load_mesh, small_domains

import sphere_ec as sec

TETRAHEDRON = np.array(list(combinations(range(4), 3)))


@pytest.mark.parametrize("name", MESHES)
def test_the_table_of_meshes(name):
    row = re.search(rf"\| {name}.off \| (\d+) \| (\d+) \| (-?\d) \| (.*?) \|", (ROOT / "meshes/README.md").read_text())
    mesh = sec.read_mesh(ROOT / "meshes" / f"{name}.off")
    assert [mesh.n_points, len(mesh.faces), mesh.euler_characteristic] == [int(row[k]) for k in (1, 2, 3)]
    assert mesh.euler_characteristic == MESHES[name]
    assert ", ".join(map(str, sec.betti_curves(np.ones(mesh.shape), mesh, [0])[:, 0])) == row[4]


def test_the_script_makes_those_meshes(tmp_path):
    subprocess.run([sys.executable, ROOT / "meshes/make_meshes.py", tmp_path], check=True)
    assert {path.stem: sec.read_mesh(path).euler_characteristic for path in tmp_path.iterdir()} == MESHES


def test_flaws_of_a_mesh_are_left_out_with_one_warning():
    faces = np.r_[TETRAHEDRON, [[2, 1, 0], [1, 1, 3]]]
    with pytest.warns(sec.DataWarning, match="1 degenerate face, 1 repeated face, 2 vertices in no face") as caught:
        mesh = sec.Mesh(faces, vertices=np.eye(6, 3))
    assert (len(caught), caught[0].filename) == (1, __file__)
    assert (mesh.shape, mesh.n_points, mesh.euler_characteristic) == ((6,), 4, 2)


@pytest.mark.parametrize(
    ("faces", "message"),
    [
        (TETRAHEDRON + 1, "1-based"),
        (TETRAHEDRON + 5, "names vertex 8"),
        (TETRAHEDRON - 1, "start at 0"),
        (TETRAHEDRON + 0.5, "whole numbers"),
        (TETRAHEDRON.T, "faces.T"),
        ([[0, 1, 2, 3]], "quad"),
        (np.empty((0, 3)), "one triangle or more"),
        ([[0, 0, 1]], "no triangle"),
    ],
)
def test_bad_faces(faces, message):
    with pytest.raises(sec.InputError, match=message):
        sec.Mesh(faces, vertices=np.eye(4, 3))


def test_a_complex_from_gudhi_has_its_simplices(rng):
    tree = gudhi.RipsComplex(points=rng.random((40, 3)), max_edge_length=0.4).create_simplex_tree(max_dimension=5)
    domain = sec.Complex.from_gudhi(tree)
    ours = {tuple(cell) for k in range(domain.dim + 1) for cell in domain.cells(k).tolist()}
    assert ours == {tuple(simplex) for simplex, _ in tree.get_simplices()}


def test_vertices_in_no_simplex():
    assert sec.Complex([[0, 2]], n_vertices=4).euler_characteristic == 3
    with pytest.warns(sec.DataWarning, match="left out 1 index"):
        assert sec.Complex([[0, 2]]).euler_characteristic == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sec.Complex([range(40)]), "2\\^k - 1 faces"),
        (lambda: sec.Complex([[0, 1, 1]]), "twice"),
        (lambda: sec.Complex([0, 1, 2]), "each item must list"),
        (lambda: sec.Complex([[0, 2**40]]), "limit"),
        (lambda: sec.Grid((2**16, 2**16)), "limit"),
        (lambda: sec.Grid((2, 5), periodic=True), "at least 3"),
        (lambda: sec.Grid((4, 5), spacing=(1, 0)), "positive"),
        (lambda: sec.Grid((4, 5), connectivity=8), "'cubical', 'simplicial', 'full'"),
        (lambda: sec.Grid((4, 5), connectivity="full").cells(1), "needs cells"),
        (lambda: sec.Grid(9, mask=[0, 3, 7]), "list of 3 indices"),
        (lambda: sec.Grid(4, mask=np.arange(4)), "list of 4 indices"),
        (lambda: sec.Grid(3, mask=[0, 0, 0]), "keeps no point"),
        (lambda: sec.Grid((2, 3), mask=np.ones((3, 2))), "transpose"),
        (lambda: sec.Grid(2, mask=[1, 0]).restrict([0, 1]), "overlap"),
    ],
)
def test_bad_domains(build, message):
    with pytest.raises(sec.InputError, match=message):
        build()


def test_the_simplicial_grid_is_freudenthals():
    grid = sec.Grid((3, 4, 3), connectivity="simplicial", periodic=(False, True, False))
    for k in range(4):
        expected = {frozenset(face) for s in freudenthal(grid.shape, grid.periodic) for face in combinations(s, k + 1)}
        assert sorted(map(sorted, grid.cells(k).tolist())) == sorted(map(sorted, expected))


@pytest.mark.parametrize("domain", small_domains(), ids=repr)
def test_stars_are_the_cells_at_each_point(domain):
    points = np.flatnonzero(domain.mask)[::3]
    for k in range(1, domain.dim + 1):
        centres, others = domain._cells.star(points, k)
        expected = [(v, *sorted(set(cell) - {v})) for cell in domain.cells(k).tolist() for v in cell if v in points]
        assert sorted(map(tuple, np.c_[centres, np.sort(others)].tolist())) == sorted(expected)


@pytest.mark.parametrize("domain", small_domains(), ids=repr)
def test_cells_add_up_and_survive_pickling(domain):
    assert sum((-1) ** k * len(domain.cells(k)) for k in range(domain.dim + 2)) == domain.euler_characteristic
    assert pickle.loads(pickle.dumps(domain)).to_dict() == domain.to_dict()


def test_a_domain_keeps_its_own_mask():
    mask = np.ones(162, bool)
    mask[0] = False
    whole = load_mesh("sphere")
    assert whole.euler_characteristic == 2
    holed = whole.restrict(mask)
    mask[:] = False
    assert (whole.euler_characteristic, holed.euler_characteristic, holed.n_points) == (2, 1, 161)
    with pytest.raises(ValueError, match="read-only"):
        holed.mask[0] = True


def test_numbers_as_masks():
    for mask in ([0, 1, 1], np.uint8([0, 255, 255]), [np.nan, 1.0, 1.0], np.ma.array([1, 1, 1], mask=[1, 0, 0])):
        assert sec.Grid(3, mask=mask).mask.tolist() == [False, True, True]
    with pytest.warns(sec.DataWarning, match="above 0.5"):
        assert sec.Grid(3, mask=[0.4, 0.6, 1]).mask.tolist() == [False, True, True]
