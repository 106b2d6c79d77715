import base64
import struct
import zlib
from pathlib import Path

import meshio
import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from solids import jittered_solid

import sphere_ec as sec

UNIT = np.sqrt(4 * np.log(2))  # the FWHM at which LKCs are intrinsic volumes
BALL = trimesh.creation.icosphere(1)


def text(numbers):
    return (" ".join(map(str, np.ravel(numbers).tolist())) + "\n").encode()


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("vtk42", {}),
        ("vtk42", {"binary": False}),
        ("vtk", {}),
        ("vtu", {}),
        ("vtu", {"binary": False}),
        ("vtu", {"compression": "lzma", "header_type": "UInt64"}),
        ("vtu", {"compression": None}),
        ("gmsh", {}),
        ("gmsh22", {}),
    ],
)
def test_a_solid_and_its_values_in_each_form(form, options, folder, rng):
    box, fields = jittered_solid(3), rng.normal(size=(2, 27))
    mesh = meshio.Mesh(box.vertices, [("tetra", box.cells(3))], {"s1": fields[0], "s2": fields[1]})
    meshio.write("solid.dat", mesh, form, **options)
    found, domain = sec.read("solid.dat")
    np.testing.assert_allclose(found, fields, atol=1e-10)
    for read in (domain, sec.read_mesh("solid.dat"), sec.read_mesh(mesh)):
        np.testing.assert_array_equal(read.cells(3), box.cells(3))
        np.testing.assert_allclose(read.vertices, box.vertices, atol=1e-10)
    np.testing.assert_allclose(sec.read("solid.dat", column="S2")[0], fields[1:], atol=1e-10)
    content = Path("solid.dat").read_bytes()
    Path("cut.dat").write_bytes(content[: len(content) * 2 // 3])
    with pytest.raises(sec.InputError, match="cut short"):
        sec.read("cut.dat")


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["3.0", "5.1"])
def test_legacy_polygonal_data(version, binary, folder):
    def block(values, dtype):
        return np.asarray(values, dtype).tobytes() + b"\n" if binary else text(values)

    polygons = b"POLYGONS 80 320\n" + block(np.c_[np.full(80, 3), BALL.faces], ">i4")
    if version == "5.1":
        polygons = b"METADATA\nINFORMATION 0\n\nPOLYGONS 81 240\nOFFSETS vtktypeint64\n" + block(
            range(0, 241, 3), ">i8"
        )
        polygons += b"CONNECTIVITY vtktypeint64\n" + block(BALL.faces, ">i8")
    parts = [
        f"# vtk DataFile Version {version}\n\n{'BINARY' if binary else 'ASCII'}\nDATASET POLYDATA\n".encode(),
        b"POINTS 42 double\n" + block(BALL.vertices, ">f8") + polygons,
        b"CELL_DATA 80\nSCALARS part int\nLOOKUP_TABLE default\n" + block(range(80), ">i4"),
        b"POINT_DATA 42\nNORMALS n float\n" + block(BALL.vertices, ">f4"),
        b"SCALARS mean%20depth float 1\nLOOKUP_TABLE default\n" + block(range(42), ">f4"),
    ]
    Path("ball.vtk").write_bytes(b"".join(parts))
    fields, mesh = sec.read("ball.vtk", column="mean depth")
    assert fields.tolist() == [list(range(42))]
    np.testing.assert_array_equal(mesh.faces, BALL.faces)
    np.testing.assert_array_equal(mesh.vertices, BALL.vertices)


@pytest.mark.parametrize("encoding", ["raw", "base64"])
def test_xml_polygonal_data_in_pieces_with_strips(encoding, folder):
    appended = b""

    def array(name, values, kind, width=1):
        nonlocal appended
        raw, offset = np.asarray(values, kind.lower()).tobytes(), len(appended)
        parts = struct.pack("<4I", 1, len(raw), len(raw), len(zlib.compress(raw))), zlib.compress(raw)
        appended += b"".join(parts if encoding == "raw" else map(base64.b64encode, parts))
        described = f'type="{kind}" Name="{name}" NumberOfComponents="{width}"'
        return f'<DataArray {described} format="appended" offset="{offset} "/>'

    square = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]])
    pieces = [
        f'<Piece NumberOfPoints="4"><PointData>{array("u", 4 * k + np.arange(4), "Float32")}</PointData>'
        f"<Points>{array('p', square + 3 * k, 'Float64', 3)}</Points>"
        f"<{kind}>{array('connectivity', order, 'Int64')}{array('offsets', [4], 'Int64')}</{kind}></Piece>"
        for k, (kind, order) in enumerate([("Polys", [0, 1, 3, 2]), ("Strips", [0, 1, 2, 3])])
    ]
    head = f'<VTKFile type="PolyData" compressor="vtkZLibDataCompressor"><PolyData>{"".join(pieces)}</PolyData>'
    tail = f'<AppendedData encoding="{encoding}">\n_'.encode() + appended + b"\n</AppendedData></VTKFile>"
    Path("two.vtp").write_bytes(head.encode() + tail)
    with pytest.warns(sec.DataWarning, match="2 pieces|split into triangles"):
        fields, mesh = sec.read("two.vtp")
    assert fields.tolist() == [list(range(8))]
    np.testing.assert_allclose(sec.lkc_from_fwhm(UNIT, mesh), [2, 4, 2])


@given(st.permutations(range(27)), st.lists(st.booleans(), min_size=4, max_size=4))
def test_cells_are_split_alike_on_both_sides_of_a_face_whatever_the_numbering(order, as_wedges):
    numbers, points = np.reshape(order, (3, 3, 3)), np.empty((27, 3))
    points[order] = np.indices((3, 3, 3)).reshape(3, -1).T
    cells = []
    for i, j, k in np.ndindex(2, 2, 2):
        cube = numbers[i : i + 2, j : j + 2, k : k + 2][[0, 1, 1, 0] * 2, [0, 0, 1, 1] * 2, [0] * 4 + [1] * 4]
        wedges = cube[[[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]]
        cells.append(("wedge", wedges) if as_wedges[2 * i + j] else ("hexahedron", [cube]))
    with pytest.warns(sec.DataWarning, match="split into tetrahedra"):
        solid = sec.read_mesh(meshio.Mesh(points, cells))
    np.testing.assert_allclose(sec.lkc_from_fwhm(UNIT, solid), [1, 6, 12, 8], rtol=1e-6)


def test_a_quadratic_tetrahedron_keeps_all_its_nodes():
    corners = 6 * np.eye(4, 3, -1)
    middles = corners[[[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]]].mean(axis=1)
    with pytest.warns(sec.DataWarning, match="split"):
        solid = sec.read_mesh(meshio.Mesh(np.r_[corners, middles], [("tetra10", [range(10)])]))
    assert solid.n_points == 10
    whole = sec.Complex([range(4)], vertices=corners)
    np.testing.assert_allclose(sec.lkc_from_fwhm(1, solid), sec.lkc_from_fwhm(1, whole), rtol=1e-6)


@pytest.mark.parametrize(
    ("version", "nodes", "elements"),
    [
        ("2.2", "4\n9 1 1 0\n2 0 0 0\n7 0 1 0\n3 1 0 0", "3\n1 1 0 2 3\n2 2 0 2 3 9\n3 2 0 2 9 7"),
        (
            "4.1",
            "2 4 2 9\n0 1 0 1\n9\n1 1 0\n2 1 0 3\n2\n7\n3\n0 0 0\n0 1 0\n1 0 0",
            "2 3 1 3\n1 1 1 1\n1 2 3\n2 1 2 2\n2 2 3 9\n3 2 9 7",
        ),
    ],
)
def test_gmsh_values_follow_their_tags_and_keep_every_time_step(version, nodes, elements, folder):
    steps = ["4\n3 30\n9 90\n7 70\n2 20", "3\n7 -7\n2 -2\n3 -3"]
    sections = [("MeshFormat", f"{version} 0 8"), ("Nodes", nodes), ("Elements", elements)]
    sections += [("NodeData", f'1\n"u"\n1\n0.5\n3\n{k}\n1\n{step}') for k, step in enumerate(steps)]
    Path("square.msh").write_text("".join(f"${name}\n{body}\n$End{name}\n" for name, body in sections))
    with pytest.warns(sec.DataWarning, match="dropped 1 vertex"):
        fields, mesh = sec.read("square.msh")
    np.testing.assert_array_equal(fields, [[20, 30, 70, 90], [-2, -3, -7, np.nan]])
    assert mesh.vertices[:, :2].tolist() == [[0, 0], [1, 0], [0, 1], [1, 1]]
    assert mesh.faces.tolist() == [[0, 1, 3], [0, 3, 2]]


def test_what_is_pooled_or_left_out_is_told(folder, rng):
    arrays = {"heat": rng.normal(size=42), "pressure": rng.normal(size=42), "flow": rng.normal(size=(42, 3))}
    meshio.write("all.vtu", meshio.Mesh(BALL.vertices, [("triangle", BALL.faces)], arrays))
    with pytest.warns(sec.DataWarning, match="holds heat, pressure|holds vectors") as told:
        assert len(sec.read("all.vtu")[0]) == len(told) == 2
    np.testing.assert_array_equal(sec.read("all.vtu", column="flow[1]")[0][0], arrays["flow"][:, 1])
    meshio.write("bare.vtu", meshio.Mesh(BALL.vertices, [("triangle", BALL.faces)]))
    Path("image.vti").write_text('<?xml version="1.0"?>\n<VTKFile type="ImageData"></VTKFile>')
    Path("cloud.vtk").write_text("# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\nPOINTS 1 float\n0 0 0\n")
    for name, message in {"bare.vtu": "--mesh", "image.vti": "type ImageData", "cloud.vtk": "VTK with no"}.items():
        with pytest.raises(sec.InputError, match=message):
            sec.read(name)


@pytest.mark.parametrize("name", ["maps.vtu", "maps.vtk"])
def test_written_maps_are_read_by_meshio(name, folder, rng):
    box, fields = jittered_solid(3), rng.normal(size=(2, 27))
    sec.write(name, fields, box)
    written = meshio.read(name)
    np.testing.assert_array_equal(np.reshape(list(written.point_data.values()), (2, 27)), fields)
    np.testing.assert_array_equal(written.cells_dict["tetra"], box.cells(3))
    with pytest.raises(sec.InputError, match="choose another format"):
        sec.write(f"grid_{name}", np.ones(3), sec.Grid(3))


@pytest.mark.parametrize("colouring", [0, 1, 2])
@pytest.mark.parametrize("order", [None, "<", ">"])
def test_mni_surfaces(order, colouring, folder):
    blocks = [
        ([0.3, 0.3, 0.4, 10, 1], "f4"),
        ([42], "i4"),
        ([BALL.vertices, BALL.vertex_normals], "f4"),
        ([80, colouring], "i4"),
        ([1] * 4 * (1, 80, 42)[colouring], "u1"),
        (np.r_[3:241:3, BALL.faces.ravel()], "i4"),
    ]
    parts = [np.asarray(values, order + dtype).tobytes() if order else text(values) for values, dtype in blocks]
    Path("mid.obj").write_bytes((b"p" if order else b"P ") + b"".join(parts))
    mesh = sec.read_mesh("mid.obj")
    np.testing.assert_array_equal(mesh.faces, BALL.faces)
    np.testing.assert_allclose(mesh.vertices, BALL.vertices, atol=1e-7)
    Path("cut.obj").write_bytes(Path("mid.obj").read_bytes()[:-40])
    with pytest.raises(sec.InputError, match="cut short"):
        sec.read_mesh("cut.obj")


def test_version_4_0_as_gmsh_itself_names_it(folder):
    sections = {
        "MeshFormat": "4 0 8",
        "Nodes": "2 4\n1 0 0 1\n9 0 0 5\n1 3 0 3\n2 0 0 0\n3 1 0 0\n7 0 2 0",
        "Elements": "1 1\n1 3 4 1\n1 2 3 7 9",
        "NodeData": '1\n"u"\n1\n0\n3\n0\n1\n4\n9 0.9\n2 0.2\n3 0.3\n7 0.7',
    }
    Path("old.msh").write_text("".join(f"${name}\n{text}\n$End{name}\n" for name, text in sections.items()))
    fields, solid = sec.read("old.msh")
    np.testing.assert_array_equal(fields, [[0.2, 0.3, 0.7, 0.9]])
    np.testing.assert_array_equal(solid.vertices, [[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 5]])
    assert solid.cells(3).tolist() == [[0, 1, 2, 3]]
