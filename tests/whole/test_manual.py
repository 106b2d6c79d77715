"""The examples in the README, the manual and --help, on small files with the names that they use."""

import glob
import re
import shlex
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from files import FACES, VERTICES
from matplotlib import pyplot
from references import ROOT

import sphere_ec as sec

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture
def examples(folder, rng):
    sphere = sec.Sphere(16)
    Path("sims").mkdir()
    names = ["sky.fits", *(f"sims/{k}.fits" for k in range(8))]
    for name, sky in zip(names, sec.simulate.skies(9, sphere, beam=np.radians(10), rng=0), strict=True):
        sec.write(name, sky, sphere)
    sec.write("mask.fits", np.arange(3072) > 300, sphere)
    np.savetxt("cl.txt", sec.read_spectrum(), header="Cl")
    for k in range(10):
        sec.write(f"con_{k}.nii", rng.normal(size=(6, 7, 8)), sec.Grid((6, 7, 8)))
    for tag in ("lh", "rh"):
        nib.freesurfer.write_geometry(f"{tag}.white", VERTICES, FACES)
        Path(f"{tag}.cortex.label").write_text("#!ascii label\n150\n" + "".join(f"{v} 0 0 0 0\n" for v in range(150)))
    sec.write("thickness.mgz", rng.normal(size=(12, 324)), sec.read_mesh(("lh.white", "rh.white")))
    pd.DataFrame({"age": rng.uniform(20, 80, 12), "group": ["a", "b"] * 6}).to_csv("subjects.csv", index=False)


def commands_in(text):
    for line in re.findall(r"^\s*sphere-ec (.*)", text.replace("\\\n", " "), re.MULTILINE):
        words = shlex.split(line, comments=True)
        if words[0] != "demo":  # It has a test of its own.
            yield [name for word in words for name in (sorted(glob.glob(word)) or [word])]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.usefixtures("examples")
def test_examples_run_and_links_lead_somewhere(page, run):
    text, namespace = page.read_text(), {}
    for skipped, language, code in re.findall(r"(<!-- needs a cluster -->\n)?```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python" and not skipped:
            exec(compile(code, page, "exec"), namespace)
        for command in commands_in(code) if language == "sh" and not skipped else ():
            run(*command)
    pyplot.close("all")
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        if heading:
            assert heading in [title.lower().replace(" ", "-") for title in re.findall(r"#+ (.*)", linked.read_text())]


@pytest.mark.parametrize("name", ["curve", "lkc", "glm", "compare"])
@pytest.mark.usefixtures("examples")
def test_examples_in_help_run(name, run):
    commands = list(commands_in(run(name, "--help")))
    assert commands
    for command in commands:
        run(*command)
