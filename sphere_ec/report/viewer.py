"""A surface that the reader can turn, packed for viewer.js."""

from __future__ import annotations

import base64
import gzip
import json
from dataclasses import dataclass
from importlib import resources

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import unit_of

# A larger surface would make the page too heavy to send, and too slow to turn.
MOST_VERTICES = 400_000
_STEPS = 2**14 - 1


@dataclass(frozen=True)
class Viewer:
    """`encoded` is the base64 of a gzip stream: the length of a JSON header, the header, and the arrays it lists."""

    caption: str
    encoded: str


def _packed(content: bytes, effort: int) -> str:
    return base64.b64encode(gzip.compress(content, effort, mtime=0)).decode()


def plotly_script() -> str:
    """plotly.js, at less than half its size."""
    return _packed((resources.files("plotly") / "package_data/plotly.min.js").read_bytes(), 3)


def _as_differences(whole_numbers: Array) -> bytes:
    """Each less the one before, with the sign in the lowest bit and like bytes together, so that they compress."""
    steps: Array = np.diff(whole_numbers.astype(np.int32), prepend=np.int32(0))
    return (steps << 1 ^ steps >> 31).astype("<i4").view(np.uint8).reshape(-1, 4).T.tobytes()


def _renumbered(faces: Array) -> tuple[Array, Array]:
    """The faces' vertices in an order in which neighbours are near, and the faces in those numbers, ascending."""
    size = int(faces.max()) + 1
    edges = scipy.sparse.csr_array(
        (np.ones(faces.size, bool), (faces.ravel(), np.roll(faces, 1, 1).ravel())), (size,) * 2
    )
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(edges)
    order = order[np.bincount(faces.ravel(), minlength=size)[order] > 0]
    places = np.empty(size, np.int64)
    places[order] = np.arange(len(order))
    faces = places[faces]
    # Turning a face keeps the side that it shows.
    faces = np.take_along_axis(faces, (faces.argmin(axis=1)[:, np.newaxis] + np.arange(3)) % 3, axis=1)
    return order, faces[np.argsort(faces[:, 0], kind="stable")]


def _surfaces(domain: Domain) -> tuple[Array, list[tuple[str, int, Array]]]:
    """The vertices in 3D, and each surface's name, first vertex and faces. There are none unless it has depth."""
    vertices, faces = (getattr(domain._geometry, name, None) for name in ("vertices", "faces"))
    if vertices is None or faces is None or vertices.shape[1] != 3 or not len(faces):
        return np.empty((0, 3)), []
    parts, surfaces, first = domain._origin.parts or (("", len(vertices)),), [], 0
    for name, size in parts:
        own = faces[(first <= faces[:, 0]) & (faces[:, 0] < first + size)]
        surfaces += [(name or "", first, own)] if len(own) else []
        first += size
    return vertices, surfaces


def surface_viewer(
    domain: Domain, values: Array, marked: Array, label: str, regions: Array | None, caption: str
) -> Viewer | None:
    """Flat values, strong where they are `marked`, with each point's region. None for what is no surface."""
    vertices, surfaces = _surfaces(domain)
    if not surfaces or len(vertices) > MOST_VERTICES:
        return None
    low, step = vertices.min(axis=0), (np.ptp(vertices, axis=0).max() or 1) / _STEPS
    high = float(np.nanmax(abs(values))) or 1.0
    # Values are kept to four digits of the largest, in a decimal step.
    precision = 10.0 ** (np.floor(np.log10(high)) - 3)
    names, codes = np.unique(np.full(len(values), "") if regions is None else regions.astype(str), return_inverse=True)
    columns = {
        **{axis: np.round((vertices[:, k] - low[k]) / step) for k, axis in enumerate("xyz")},
        "value": np.round(np.nan_to_num(values) / precision),
        "state": np.where(np.isnan(values), 0, 1 + marked),
        "region": codes,
    }
    listed = []
    arrays: list[bytes] = []
    for name, first, faces in surfaces:
        order, faces = _renumbered(faces)
        own = {key: column[order] for key, column in columns.items()} | {"vertex": order - first}
        own |= dict(zip("ijk", faces.T, strict=True))
        listed.append({"name": name, "lengths": {key: len(array) for key, array in own.items()}})
        arrays += map(_as_differences, own.values())
    # The first view is from the side on which the strongest value lies.
    side = 1 if vertices[np.nanargmax(abs(values)), 0] > vertices[:, 0].mean() else -1
    settings = {"side": side, "low": low.tolist(), "step": step, "high": high, "precision": precision, "label": label}
    header = json.dumps(settings | {"unit": unit_of(domain) or "", "regions": names.tolist(), "surfaces": listed})
    return Viewer(caption, _packed(b"".join([len(header).to_bytes(4, "little"), header.encode(), *arrays]), 2))
