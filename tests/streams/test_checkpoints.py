"""What a checkpoint keeps, when it is reused, and what a resumed run says."""

import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import files
import numpy as np
import pytest
import released_runs
from references import ROOT

import sphere_ec as sec
from sphere_ec.errors import warn
from sphere_ec.streams.stream import Stream
from sphere_ec.streams.tasks import Task


@pytest.mark.parametrize("name", released_runs.RUNS)
def test_a_folder_of_the_first_release_is_reused_whole(name, folder, monkeypatch, caplog):
    shutil.copytree(ROOT / "tests/streams/checkpoint_format_1", "kept")
    before = sorted(Path("kept").iterdir())
    read = released_runs.pretend(monkeypatch, "sphere_ec.streams.sources")
    resumed = released_runs.RUNS[name]("kept")
    assert not read and sorted(Path("kept").iterdir()) == before
    assert "kept without their notes" in caplog.text
    fresh = released_runs.RUNS[name](None)
    np.testing.assert_allclose(resumed.simulated.per_field, fresh.simulated.per_field, 1e-6)
    np.testing.assert_array_equal(resumed.simulated_curves, fresh.simulated_curves)


def notes_of(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [str(note.message) for note in caught]


def test_a_resumed_run_gives_the_notes_of_an_unbroken_one(folder):
    sphere = sec.Sphere(4)
    observed, *skies = sec.simulate.skies(9, sphere, beam=0.6, rng=0)
    paths = [f"{k}.fits" for k in range(8)]
    for k, (path, sky) in enumerate(zip(paths, skies, strict=True)):
        files.table(path, [("T", "D", sky)]) if k > 2 else sec.write(path, sky, sphere)
    unbroken = notes_of(lambda: sec.compare(observed, paths, sphere))
    assert any(note.startswith("3.fits has no ORDERING") for note in unbroken)
    notes_of(lambda: sec.compare(observed, paths[4:], sphere, checkpoint="kept"))
    for _ in range(2):  # Half are kept, and then all.
        assert notes_of(lambda: sec.compare(observed, paths, sphere, checkpoint="kept")) == unbroken


def test_a_change_to_any_file_behind_a_field_is_noticed(folder, rng):
    mesh, paths = sec.Mesh(files.FACES), [f"{k}.gii" for k in range(5)]
    for path in paths:
        Path(path).write_text(
            '<?xml version="1.0"?>\n<GIFTI Version="1.0" NumberOfDataArrays="1"><DataArray Dimensionality="1" '
            f'Dim0="{mesh.n_points}" DataType="NIFTI_TYPE_FLOAT32" Intent="NIFTI_INTENT_NONE" Endian="LittleEndian" '
            f'ArrayIndexingOrder="RowMajorOrder" Encoding="ExternalFileBinary" ExternalFileName="{path}.values" '
            'ExternalFileOffset="0"><Data/></DataArray></GIFTI>'
        )
    for _ in range(2):
        observed, *fields = rng.normal(size=(6, mesh.n_points)).astype("<f4")
        for path, field in zip(paths, fields, strict=True):
            field.tofile(f"{path}.values")
        found = sec.compare(observed, paths, mesh, checkpoint="kept")
        np.testing.assert_allclose(found.z, sec.compare(observed, fields, mesh).z)


@dataclass(frozen=True)
class Number:
    value: int

    @property
    def name(self):
        return f"number {self.value}"

    def identity(self):
        return self.name


@dataclass(frozen=True)
class Powers(Task):
    exponent: int

    def __call__(self, piece):
        if piece.value % 2:
            warn(f"{piece.name} is odd")
        return {"power": np.int16(piece.value**self.exponent), "odd": np.array([[np.nan, -np.inf]], np.float32)}

    def settings(self):
        return [str(self.exponent)]


def test_a_stream_runs_and_keeps_any_task(folder):
    def run(exponent, count, executor=None):
        stream = Stream(executor, checkpoint="kept")
        with pytest.warns(sec.DataWarning) as caught:
            finished = dict(stream.map(Powers(exponent), [Number(k) for k in range(count)]))
        records = [finished[k] for k in range(count)]
        assert [str(note.message) for note in caught] == ["number 1 is odd"]
        assert [record["power"] for record in records] == [k**exponent for k in range(count)]
        np.testing.assert_array_equal(records[0]["odd"], np.float32([[np.nan, -np.inf]]), strict=True)
        return stream.reused

    with ThreadPoolExecutor(3) as pool:
        assert [run(2, 5), run(2, 9, pool), run(3, 9, pool), run(2, 9)] == [0, 5, 0, 9]
