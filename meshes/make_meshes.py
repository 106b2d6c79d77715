"""Write the meshes of this folder, as OFF files: python meshes/make_meshes.py [FOLDER]."""

import sys
from pathlib import Path

import numpy as np
import trimesh


def sheet(index):
    """Two triangles for each square of a table of vertex numbers."""
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    return np.concatenate([np.stack(corners, axis=-1).reshape(-1, 3) for corners in ((a, b, c), (a, c, d))])


def compact(vertices, faces):
    used, faces = np.unique(faces, return_inverse=True)
    return vertices[used], faces.reshape(-1, 3)


def sphere():
    ball = trimesh.creation.icosphere(2)
    return np.array(ball.vertices), np.array(ball.faces)


def torus(around=24, across=12):
    u, v = np.meshgrid(*(np.arange(n) * 2 * np.pi / n for n in (around, across)), indexing="ij")
    radius = 1 + 0.4 * np.cos(v)
    vertices = np.stack([radius * np.cos(u), radius * np.sin(u), 0.4 * np.sin(v)], axis=-1).reshape(-1, 3)
    return vertices, sheet(np.pad(np.arange(u.size).reshape(u.shape), (0, 1), mode="wrap"))


def disc_with_holes(holes=((4, 4), (4, 12), (12, 8)), shape=(17, 17)):
    index = np.arange(np.prod(shape)).reshape(shape)
    vertices = np.c_[np.argwhere(index >= 0), np.zeros(index.size)] / 8
    removed = np.concatenate([index[i - 1 : i + 2, j - 1 : j + 2].ravel() for i, j in holes])
    faces = sheet(index)
    return compact(vertices, faces[~np.isin(faces, removed).any(axis=1)])


def genus_2():
    """Two copies of a plate with two holes, joined along their rims and blown apart."""
    vertices, faces = disc_with_holes(holes=((6, 6), (18, 6)), shape=(25, 13))
    edges = np.sort(faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    edges, counts = np.unique(edges, axis=0, return_counts=True)
    rim = np.isin(np.arange(len(vertices)), edges[counts == 1])
    # A triangle with all its corners on the rim would be shared by both copies.
    faces = faces[~rim[faces].all(axis=1)]
    vertices[:, 2] = 0.5 * np.sqrt(np.linalg.norm(vertices[:, None] - vertices[rim], axis=2).min(axis=1))
    mirror = np.where(rim, 0, len(vertices)) + np.arange(len(vertices))
    return compact(np.r_[vertices, vertices * [1, 1, -1]], np.r_[faces, mirror[faces][:, ::-1]])


def moebius_strip(around=32, across=5):
    u, v = np.meshgrid(np.arange(around) * 2 * np.pi / around, np.linspace(-0.4, 0.4, across), indexing="ij")
    radius = 1 + v * np.cos(u / 2)
    vertices = np.stack([radius * np.cos(u), radius * np.sin(u), v * np.sin(u / 2)], axis=-1).reshape(-1, 3)
    index = np.arange(u.size).reshape(u.shape)
    return vertices, sheet(np.r_[index, index[:1, ::-1]])


def pinched_sphere():
    """A sphere whose poles are pressed together into one vertex."""
    vertices, faces = sphere()
    north, south = vertices[:, 2].argmax(), vertices[:, 2].argmin()
    vertices[:, 2] *= np.hypot(vertices[:, 0], vertices[:, 1])
    return compact(vertices, np.where(faces == south, north, faces))


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    for make in (sphere, torus, genus_2, disc_with_holes, moebius_strip, pinched_sphere):
        mesh = trimesh.Trimesh(*make(), process=False)
        (folder / f"{make.__name__}.off").write_text(mesh.export(file_type="off", digits=4) + "\n")
