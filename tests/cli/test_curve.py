import json

import numpy as np
import pandas
import pytest
from solids import jittered_solid

import sphere_ec as sec


def test_a_hollow_ball_in_a_box(run, folder):
    radius = np.linalg.norm(np.mgrid[-14:15, -14:15, -14:15], axis=0)
    np.save("shell.npy", -abs(radius - 8))
    flags = "--samples", "none", "--levels=-3:-2:1", "--betti", "--minkowski"
    assert "volume" in run("curve", "shell.npy", *flags, "--out", "results")
    found = json.loads((folder / "results/curve.json").read_text())
    assert found["values"] == [2, 2]
    assert [found["betti"][f"b{k}"] for k in range(4)] == [[1, 1], [0, 0], [1, 1], [0, 0]]
    table = pandas.read_csv("results/minkowski.csv")
    np.testing.assert_allclose(table["area"], 4 * np.pi * np.array([11**2 + 5**2, 10**2 + 6**2]), rtol=0.01)
    np.testing.assert_allclose(found["minkowski"]["curvature"], 4 * np.pi * np.array([6, 4]), rtol=0.01)
    assert pandas.read_csv("results/betti.csv")["b2"].tolist() == [1, 1]
    assert (folder / "results/report.html").read_text().count("data:image/png") == 4


def test_pieces_that_touch_the_mask_are_no_pieces_relative_to_it(run, folder):
    fields, mask = np.zeros((2, 9, 9)), np.ones((9, 9), bool)
    mask[4, 4], fields[:, 1, 1], fields[0, 4, 5], fields[1, 7, 7] = False, 1, 1, 1
    np.save("fields.npy", fields)
    np.save("mask.npy", mask)
    command = "curve", "fields.npy", "--samples", "first", "--levels", "1:1:1", "--json"
    assert run(*command, "--mask", "mask.npy", "--betti")["betti"]["b0"] == [[2], [2]]
    relative = run(*command, "--mask", "mask.npy", "--relative")["betti"]
    assert (relative["b0"], relative["relative"]) == ([[1], [2]], True)
    assert "nothing is masked" in run(*command, "--relative")["notes"][-1]
    assert "betti" not in run(*command)


def test_a_tetrahedral_mesh_is_smoothed_and_measured(run, folder):
    box = jittered_solid(6)
    sec.write("box.vtu", box.vertices[:, 0], box)
    found = run("curve", "box.vtu", "--smooth", "0.5units", "--minkowski", "--json")["minkowski"]
    assert len(found["levels"]) == 101
    assert found["volume"][0] == pytest.approx(125)
    assert found["area"][50] == pytest.approx(25, rel=0.02)


def test_a_line_has_no_functionals(run, folder):
    np.save("line.npy", np.arange(9.0))
    assert "dimension 2 or 3" in run("curve", "line.npy", "--minkowski", status=2)
