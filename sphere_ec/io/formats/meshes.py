"""OBJ, PLY, STL and OFF meshes, through trimesh's loaders but none of its clean-up, which renumbers vertices."""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np

from sphere_ec.domains.indices import faces_of
from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Options, Surface
from sphere_ec.io.files import File

NAME = "a mesh"

_CUT_SHORT = "it holds fewer vertices or faces than it promises, so it is cut short: copy or save it again"


def _kind(file: File) -> str | None:
    head = file.head.removeprefix(b"\xef\xbb\xbf")
    if re.match(rb"ply\s", head):
        return "ply"
    if re.match(rb"(\s*#.*\n)*\s*C?OFF\s", head):
        return "off"
    if file.size == 84 + 50 * int.from_bytes(head[80:84], "little") and b"\0" in head[80:]:
        return "stl"
    if re.match(rb"\s*solid\b", head) or file.suffix == ".stl":
        return "stl"
    return "obj" if re.search(rb"(?m)^v[ \t]+[-+.\d]", head) or file.suffix == ".obj" else None


def recognises(file: File) -> bool:
    return _kind(file) is not None


def _triangles(vertices: Any, faces: Any, n_polygons: int) -> Surface:
    from trimesh.geometry import triangulate_quads

    triangles = triangulate_quads(faces)
    notes = ("has faces of more than three sides, which were split into triangles",)
    return Surface(np.asarray(vertices), triangles, notes=notes if len(triangles) > n_polygons else ())


def _is_closed(surface: Surface) -> bool:
    return bool(faces_of(np.sort(surface.faces, axis=1), len(surface.vertices))[1].min() > 1)


def _obj(content: bytes) -> Surface:
    from trimesh.exchange.obj import load_obj

    # Textures, normals and materials are what make trimesh split vertices, so it is not shown them.
    text = re.sub(r"\\\n|#.*", " ", content.decode("latin-1").replace("\r\n", "\n"))
    lines = [" ".join(line.split()) for line in re.findall(r"(?m)^[ \t]*[vf][ \t].*", re.sub(r"/\S*", "", text))]
    points, faces = ([line for line in lines if line[0] == key] for key in "vf")
    if not faces or min(line.count(" ") for line in lines) < 3:
        raise InputError("it has no faces, or an unfinished one, so it is no mesh or is cut short")
    numbers = np.array(" ".join(face[2:] for face in faces).split(), np.int64)
    if (wrong := (numbers == 0) | (abs(numbers) > len(points))).any():
        raise InputError(f"a face names vertex {numbers[wrong][0]:,}, but they run from 1 to {len(points):,}")
    if numbers.min() < 0 and lines[: len(points)] != points:
        raise InputError("it counts vertices backwards between several objects: save it again with plain indices")
    loaded = load_obj(io.StringIO("\n".join(points + faces)), maintain_order=True, skip_materials=True)
    (mesh,) = loaded.get("geometry", {"": loaded}).values()
    if len(mesh["vertices"]) != len(points):
        raise InputError(f"only {len(mesh['vertices']):,} of its {len(points):,} vertices can be read: save it again")
    surface = _triangles(mesh["vertices"], mesh["faces"], len(faces))
    # OBJ states no counts, so this is the only sign of a cut. Small files are often typed without a last line end.
    if not content.endswith(b"\n") and len(points) > 50 and not _is_closed(surface):
        raise InputError(
            "it ends in mid-line with its surface open, so it looks cut short: if it is whole, end the line"
        )
    return surface


def _ply(content: bytes) -> Surface:
    from trimesh.exchange.ply import load_ply

    header, _, body = content.partition(b"end_header")
    counts = {name: int(count) for name, count in re.findall(rb"element\s+(\w+)\s+(\d+)", header)}
    if not counts.get(b"face"):
        raise InputError("it has no faces, so it is a point cloud or is cut short: pass a mesh")
    rows = body.split(b"\n") if b"format ascii" in header else None
    if (len(body) if rows is None else sum(bool(row.strip()) for row in rows)) < sum(counts.values()):
        raise InputError(_CUT_SHORT)
    if rows and list(counts)[-1] == b"face":
        _counted_face(body.rstrip().rpartition(b"\n")[2])
    try:
        mesh = load_ply(io.BytesIO(content), fix_texture=False, skip_materials=True)
    except ValueError as error:
        if "unexpected length" not in str(error):
            raise
        raise InputError(
            "it is cut short, or is binary PLY with faces of several sizes: save it as triangles, or as ASCII"
        ) from error
    return _triangles(mesh["vertices"], mesh["faces"], counts[b"face"])


def _counted_face(line: bytes) -> list[int]:
    """A count, that many vertices, and perhaps a colour."""
    count, *corners = line.split()
    if len(corners) < int(count):
        raise InputError(_CUT_SHORT)
    return list(map(int, corners[: int(count)]))


def _off(content: bytes) -> Surface:
    """Not through trimesh, whose loader fails on faces of five sides or more beside smaller ones."""
    text = re.sub(rb"#.*", b"", content)
    counts, *rows = (line for line in text.partition(b"OFF")[2].splitlines() if line.strip())
    n_vertices, n_faces = map(int, counts.split()[:2])
    if len(rows) < n_vertices + n_faces:
        raise InputError(_CUT_SHORT)
    vertices = np.array([row.split()[:3] for row in rows[:n_vertices]], np.float64)
    return _triangles(vertices, [_counted_face(row) for row in rows[n_vertices : n_vertices + n_faces]], n_faces)


def _stl(content: bytes) -> Surface:
    from trimesh.exchange.stl import load_stl

    is_binary = len(content) == 84 + 50 * int.from_bytes(content[80:84], "little")
    if not is_binary and not content.rstrip().rpartition(b"\n")[2].strip().lower().startswith(b"endsolid"):
        raise InputError(_CUT_SHORT)
    loaded = load_stl(io.BytesIO(content))
    solids = loaded.get("geometry", {"": loaded}).values()
    corners = np.concatenate([solid["vertices"][solid["faces"]].reshape(-1, 3) for solid in solids])
    # STL repeats each vertex in every triangle. Those at one place are welded, in order of first appearance.
    _, first, places = np.unique(
        corners.astype(np.float64).round(8) + 0.0, axis=0, return_index=True, return_inverse=True
    )
    return Surface(corners[np.sort(first)], first.argsort().argsort()[places].reshape(-1, 3))


def load_surface(file: File) -> Surface:
    loaders = {"obj": _obj, "ply": _ply, "off": _off, "stl": _stl}
    return loaders[_kind(file) or ""](file.content().removeprefix(b"\xef\xbb\xbf"))


def surface_of(source: Any) -> Surface | None:
    if hasattr(source, "vertices") and hasattr(source, "faces"):
        return Surface(np.asarray(source.vertices), np.asarray(source.faces))
    return None


def load(file: File, options: Options) -> Data:
    raise InputError("it is a mesh, with no values: pass it as the mesh (--mesh)")
