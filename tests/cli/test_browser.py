"""The report in a real browser. It needs Chromium on the PATH, which .ci/run installs."""

import os
import re
import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from files import FACES, VERTICES

import sphere_ec as sec
from sphere_ec.report.page import Section, render
from sphere_ec.report.viewer import surface_viewer

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = ["--enable-unsafe-swiftshader", "--use-angle=swiftshader", "--disable-quic", "--disable-background-networking"]
WINDOW = {"width": 640, "height": 640}
MARKUP = "<img src=x id=planted>"


@pytest.mark.skipif(not CHROMIUM and not os.environ.get("SPHERE_EC_BROWSER"), reason="Chromium is not installed")
def test_the_surface_turns_and_tells_its_values_offline_and_names_stay_text(folder, run, rng):
    from playwright.sync_api import sync_playwright

    fields, mesh_flags = rng.normal(size=(12, 324)).astype("f4"), []
    for tag, shift in (("lh", -0.5), ("rh", 0.5)):  # They overlap, so every view has a surface at its centre.
        nib.freesurfer.write_geometry(f"{tag}.white", 40 * (VERTICES / abs(VERTICES).max() + [shift, 0, 0]), FACES)
        colours = np.array([[10, 0, 0, 0], [0, 20, 0, 0]])
        nib.freesurfer.write_annot(f"{tag}.annot", np.arange(162) % 2, colours, [f"{MARKUP}even", "</script>odd"])
        mesh_flags += ["--mesh", f"{tag}.white", "--atlas", f"{tag}.annot"]
    fields[::2, :162] += 9
    sec.write(f"{MARKUP}.mgz", fields, sec.read_mesh(("lh.white", "rh.white")))
    pd.DataFrame({"group": [MARKUP, "</td>"] * 6}).to_csv("table.csv", index=False)
    model = "--design", "table.csv", "--formula", "group", "--contrast", "group", "--n-resamples", 99
    run("glm", f"{MARKUP}.mgz", *mesh_flags, *model, "--out", "out")
    statistic = sec.read("out/statistic.mgz", mesh=("lh.white", "rh.white"))[0][0]

    faults, report = [], Path("out/report.html").resolve().as_uri()
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS).new_page(viewport=WINDOW)
        page.set_default_timeout(120_000)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on(
            "request",
            lambda sent: sent.url == report or sent.url.startswith(("data:", "blob:")) or faults.append(sent.url),
        )
        page.goto(report)
        scene = page.wait_for_selector("figure.viewer[data-ready] .scene")
        scene.scroll_into_view_if_needed()
        box = scene.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

        def pointed_at():
            # A scene that is still being drawn drops the pointer's events, so they are repeated.
            page.eval_on_selector(".readout", "readout => readout.textContent = ''")
            for step in range(200):
                page.mouse.move(x + step % 2, y)
                page.wait_for_timeout(100)
                if text := page.inner_text(".readout"):
                    break
            value, side, vertex = re.search(r"t = (\S+) .* (left|right) vertex (\d+)", text).groups()
            assert float(value) == pytest.approx(statistic[int(vertex) + 162 * (side == "right")], abs=0.006)
            assert ("</script>odd" if int(vertex) % 2 else f"{MARKUP}even") in text
            return side, vertex

        def turned_to():
            page.mouse.down()
            for step in range(1, 5):
                page.mouse.move(x + 5 * step, y + 5 * step)
                page.wait_for_timeout(50)
            page.mouse.up()
            return pointed_at()

        first = pointed_at()
        assert first[0] == "left" and any(turned_to() != first for _ in range(10))
        assert MARKUP in page.inner_text(".finding") and not page.query_selector("#planted")
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert not faults


def test_the_page_of_a_full_cortex_is_small(rng):
    import trimesh

    ball = trimesh.creation.icosphere(7, radius=50)
    vertices = np.vstack([ball.vertices - [60, 0, 0], ball.vertices + [60, 0, 0]])  # noqa: RUF005
    mesh = sec.Mesh(
        np.vstack([ball.faces, ball.faces + 163_842]), vertices=vertices + rng.normal(0, 0.2, vertices.shape)
    )
    values = rng.normal(size=len(vertices))
    viewer = surface_viewer(mesh, values, values > 3, "t", rng.integers(75, size=len(values)), "")
    # The rest of the 15 MB is for the still figures, which take 1 or 2.
    assert len(render("", {}, [], [], [Section("", [], "", viewer=viewer)])) < 12e6
