"""Files that Gmsh and meshio write: what is read from them, and what is refused."""

import unicodedata

import meshio
import numpy as np
import pytest
from gmsh_files import PLATE, RING, write_mesh
from pytest import approx

import nacns_skfem as nacns
from nacns_skfem.mesh.simplices import measures

HOT = "paroi chauffée"
# The surface shares a number with one wall and a name with another.
GROUPS = f"""
Physical Curve("{HOT}", 1) = {{4}}; Physical Curve("lid", 2) = {{-3}}; Physical Curve(7) = {{2}};
Physical Surface("lid", 1) = {{1}};
"""
WALLS = {HOT: (1, 0, 0.5), "lid": (2, 1, 1), "7": (1, 2, 0.5), "boundary": (2, 1, 0)}
BLOCK = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 2, 1, 1};'
BLOCK_GROUPS = 'Physical Surface("hot") = {1}; Physical Volume(1) = {1};'
FORMATS = [{"MshFileVersion": version, "Binary": b} for version in (2.2, 4.1) for b in (0, 1)]
every_format = pytest.mark.parametrize("form", FORMATS, ids=["2.2", "2.2b", "4.1", "4.1b"])


def volume(domain):
    return measures(domain.points, domain.cells).sum()


def assert_walls(domain, expected):
    """Compare each wall's size and centre of mass."""
    assert set(domain.walls) == set(expected)
    for name, facets in domain.walls.items():
        sizes = measures(domain.points, facets)
        centre = domain.points[:, facets].mean(axis=1) @ sizes / sizes.sum()
        assert (sizes.sum(), *centre) == approx(expected[name], abs=1e-9), name


def assert_plate(path, walls=WALLS, **options):
    domain = nacns.Domain.read(path, **options)
    assert (domain.dim, volume(domain)) == (2, approx(2))
    assert_walls(domain, walls)
    return domain


def assert_refused(path, cause):
    with pytest.raises(nacns.InputError, match=cause) as caught:
        nacns.Domain.read(path)
    assert path.name in str(caught.value)


def by_hand(folder, points, **cells):
    meshio.write(folder / "mesh.vtu", meshio.Mesh(np.array(points, dtype=float), cells))
    return folder / "mesh.vtu"


@every_format
@pytest.mark.parametrize(
    ("extra", "options"),
    [
        ("", {}),
        ("ReverseMesh Surface{1};", {}),
        ("", {"ElementOrder": 2}),
        ("", {"ElementOrder": 3}),
        ("Recombine Surface{1};", {"ElementOrder": 2, "SecondOrderIncomplete": 1}),
        ("Point(9) = {5, 5, 5}; Physical Point(9) = {9};", {}),
        ("Physical Surface(5) = {1};", {}),
        ("Periodic Curve{2} = {-4};", {}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*'9'.*not read")
def test_an_ordinary_file_has_its_area_and_walls(tmp_path, capfd, form, extra, options):
    assert_plate(write_mesh(tmp_path, PLATE + GROUPS + extra, **form, **options))
    assert capfd.readouterr() == ("", "")


@every_format
def test_a_mix_of_triangles_and_quadrilaterals_keeps_both(tmp_path, form):
    path = write_mesh(tmp_path, PLATE + GROUPS, RecombineAll=1, RecombinationAlgorithm=0, **form)
    counts = {kind: len(cells) for kind, cells in meshio.read(path, "gmsh").cells_dict.items()}
    assert assert_plate(path).cells.shape[1] == counts["triangle"] + 2 * counts["quad"]


@every_format
def test_walls_go_by_name_and_by_number(tmp_path, form):
    domain = nacns.Domain.read(write_mesh(tmp_path, PLATE + GROUPS, **form))
    wall = nacns.Wall(temperature=2)
    problem = nacns.Problem(domain, walls={1: wall, 7: wall, "lid": wall})
    assert list(problem.walls) == [HOT, "7", "lid"]
    with pytest.raises(nacns.InputError, match="Unknown wall 3"):
        nacns.Problem(domain, walls={3: wall})


@every_format
def test_a_curve_may_be_in_several_groups(tmp_path, form):
    extra = 'Physical Curve(8) = {2, 4}; Physical Curve("all", 9) = {1:4};'
    walls = {name: WALLS[name] for name in (HOT, "lid", "7")}
    walls |= {"8": (2, 1, 0.5), "all": (6, 1, 0.5)}
    assert_plate(write_mesh(tmp_path, PLATE + GROUPS + extra, **form), walls)


@every_format
def test_an_inner_curve_is_no_wall(tmp_path, form):
    extra = 'Line(5) = {1, 3}; Curve{5} In Surface{1}; Physical Curve("seam", 8) = {5};'
    domain = assert_plate(write_mesh(tmp_path, PLATE + GROUPS + extra, **form))
    for key in ("seam", 8):
        with pytest.raises(nacns.InputError, match="not on the boundary"):
            nacns.Problem(domain, walls={key: nacns.Wall(temperature=2)})


@every_format
def test_a_file_without_groups_has_one_wall(tmp_path, form):
    assert_plate(write_mesh(tmp_path, PLATE, **form), {"boundary": (6, 1, 0.5)})


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_numbering_need_not_start_at_one(tmp_path, version):
    options = {"MshFileVersion": version, "FirstNodeTag": 100, "FirstElementTag": 500}
    assert_plate(write_mesh(tmp_path, PLATE + GROUPS, **options))


def test_save_all_keeps_the_groups_of_format_4_and_warns_in_format_2(tmp_path):
    assert_plate(write_mesh(tmp_path, PLATE + GROUPS, SaveAll=1))
    path = write_mesh(tmp_path, PLATE + GROUPS, SaveAll=1, MshFileVersion=2.2)
    with pytest.warns(UserWarning, match="lid.*SaveAll"):
        assert_plate(path, {"boundary": (6, 1, 0.5)})


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", " \n\n").encode(),
        lambda text: text.rstrip().encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: unicodedata.normalize("NFD", text).encode(),
    ],
    ids=["crlf", "blanks", "bom", "utf-16", "cp1252", "nfd"],
)
def test_text_may_come_from_any_editor(tmp_path, version, saved):
    text = write_mesh(tmp_path, PLATE + GROUPS, MshFileVersion=version).read_text("utf-8")
    (path := tmp_path / "pièce 1.MSH").write_bytes(saved(text))
    assert_plate(str(path))


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1e3])
def test_any_unit_of_length_works(tmp_path, factor):
    path = write_mesh(tmp_path, PLATE + GROUPS, ScalingFactor=factor)
    assert volume(nacns.Domain.read(path)) == approx(2 * factor**2, abs=0)
    assert_plate(path, scale=1 / factor)


@pytest.mark.parametrize("move", ["Translate {0, 0, 7}", "Rotate {{1, 0, 0}, {0, 0, 0}, Pi / 2}"])
def test_a_mesh_in_a_coordinate_plane_is_2d(tmp_path, move):
    assert_plate(write_mesh(tmp_path, PLATE + move + "{Surface{1};}" + GROUPS))


@every_format
def test_a_line_is_1d(tmp_path, form):
    line = """Point(1) = {0, 1, 0}; Point(2) = {0, 4, 0}; Line(1) = {1, 2};
    Physical Point("hot") = {2}; Physical Curve(5) = {1};"""
    domain = nacns.Domain.read(write_mesh(tmp_path, line, ElementOrder=2, **form))
    assert volume(domain) == approx(3)
    assert_walls(domain, {"hot": (1, 4), "boundary": (1, 1)})


@pytest.mark.parametrize("form", FORMATS[::3], ids=["2.2", "4.1b"])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", ["tetra", "pyramid", "wedge", "hexahedron"])
def test_solid_cells_are_split_face_to_face(tmp_path, form, order, kind):
    extruded = """Extrude {0, 0, 1} {Surface{1}; Layers{2}; Recombine;}
    Physical Surface("hot") = {25}; Physical Volume(1) = {1};"""
    geometry = {
        "tetra": BLOCK + BLOCK_GROUPS,
        "pyramid": BLOCK + BLOCK_GROUPS + "Transfinite Surface{1}; Recombine Surface{1};",
        "wedge": PLATE + extruded,
        "hexahedron": PLATE + "Recombine Surface{1};" + extruded,
    }[kind]
    path = write_mesh(tmp_path, geometry, 0.5, ElementOrder=order, **form)
    assert any(block.type.startswith(kind) for block in meshio.read(path, "gmsh").cells)
    domain = nacns.Domain.read(path)
    assert volume(domain) == approx(2)
    # A face that two cells cut differently would add to the boundary.
    assert_walls(domain, {"hot": (1, 0, 0.5, 0.5), "boundary": (9, 10 / 9, 0.5, 0.5)})


def test_a_curved_wall_keeps_its_vertices_on_the_curve(tmp_path):
    domain = nacns.Domain.read(write_mesh(tmp_path, RING, 0.2, ElementOrder=2))
    polygons = {}
    for name, radius in {"pipe": 0.4, "boundary": 1}.items():
        assert np.hypot(*domain.points[:, domain.walls[name]]) == approx(radius)
        sides = domain.walls[name].shape[1]
        polygons[name] = sides / 2 * radius**2 * np.sin(2 * np.pi / sides)
    assert volume(domain) == approx(polygons["boundary"] - polygons["pipe"])


@pytest.mark.parametrize("turn", range(4))
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("corner", "area"), [((0.2, 0.2), 0.2), ((0.5, 0.5), 0.5), ((1, 0), 0.5)])
def test_a_dented_or_collapsed_quadrilateral_is_split_inside(tmp_path, turn, way, corner, area):
    points = [(0, 0, 0), (1, 0, 0), (*corner, 0), (0, 1, 0)]
    path = by_hand(tmp_path, points, quad=[np.roll(range(4), turn)[::way]])
    assert volume(nacns.Domain.read(path)) == approx(area)


def test_nodes_at_the_same_place_are_merged(tmp_path):
    path = write_mesh(tmp_path, PLATE, name="each triangle has its own nodes.vtk")
    mesh = meshio.read(path)
    points = mesh.points[mesh.cells_dict["triangle"]].reshape(-1, 3)
    points[:, 0] += 1e-13 * np.cos(np.arange(len(points)))
    path = by_hand(tmp_path, points, triangle=np.arange(len(points)).reshape(-1, 3))
    assert assert_plate(path, {"boundary": (6, 1, 0.5)}).points.shape[1] == len(mesh.points)


@pytest.mark.parametrize("suffix", ["vtk", "mesh"])
def test_other_formats_have_walls_by_number(tmp_path, suffix):
    path = write_mesh(tmp_path, PLATE + GROUPS, name=f"mesh.{suffix}", SaveElementTagType=2)
    numbered = {"1": WALLS[HOT], "2": WALLS["lid"], "7": WALLS["7"], "boundary": WALLS["boundary"]}
    assert_plate(path, numbered)


def test_abaqus_sets_are_walls(tmp_path):
    groups = 'Physical Curve("hot") = {4}; Physical Surface("melt") = {1};'
    domain = nacns.Domain.read(write_mesh(tmp_path, PLATE + groups, name="mesh.inp"))
    assert domain.points[0, domain.walls["hot"]] == approx(0)
    assert measures(domain.points, domain.walls["hot"]).sum() == approx(1)


@pytest.mark.parametrize("suffix", ["stl", "ply", "off", "obj", "bdf", "vtu", "msh"])
def test_formats_without_groups_have_one_wall(tmp_path, suffix):
    mesh, path = meshio.read(write_mesh(tmp_path, PLATE), "gmsh"), tmp_path / f"other.{suffix}"
    cells = {"triangle": mesh.cells_dict["triangle"]}
    meshio.write_points_cells(path, mesh.points.round(6), cells)  # its .msh is Fluent's
    assert_plate(path, {"boundary": (6, 1, 0.5)})


@every_format
@pytest.mark.parametrize(
    ("geometry", "dim", "cause"),
    [
        (PLATE + "Physical Curve(1) = {1:4};", 2, "Add a Physical Surface"),
        (BLOCK + "Physical Surface(1) = {1:6};", 3, "Add a Physical Volume"),
        (BLOCK, 2, "gmsh -3"),
        (PLATE, 1, "gmsh -2"),
        (PLATE, 0, "no cells"),
        (PLATE + "Rotate {{1, 0, 0}, {0, 0, 0}, 1} {Surface{1};}", 2, "Rotate it into the xy"),
    ],
    ids=["curves", "surface", "gmsh -2", "gmsh -1", "unmeshed", "askew"],
)
def test_a_file_without_usable_cells_is_refused(tmp_path, form, geometry, dim, cause):
    assert_refused(write_mesh(tmp_path, geometry, dim=dim, **form), cause)


def test_one_straight_wall_is_not_taken_for_a_1d_mesh(tmp_path):
    assert_refused(write_mesh(tmp_path, PLATE + "Physical Curve(1) = {1};"), "Physical Surface")


@pytest.mark.parametrize(
    "other", ["Disk(2) = {1, 0.5, 0, 0.2};", "Rectangle(2) = {2, 0.1, 0, 1, 0.5};"]
)
def test_parts_that_overlap_or_only_touch_are_refused(tmp_path, other):
    parts = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1};' + other
    assert_refused(write_mesh(tmp_path, parts), "overlap.*BooleanFragments")
    domain = nacns.Domain.read(
        write_mesh(tmp_path, parts + "BooleanFragments{Surface{:}; Delete;}{}")
    )
    assert volume(domain) == approx(2 if "Disk" in other else 2.5)


@every_format
def test_a_file_cut_off_anywhere_is_refused(tmp_path, capfd, form):
    path = write_mesh(tmp_path, PLATE + GROUPS, **form)
    data = path.read_bytes()
    for end in [*range(50, len(data) - 20, 97), *range(len(data) - 20, len(data) - 1)]:
        path.write_bytes(data[:end])
        assert_refused(path, "cut off")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", ["ply", "off", "msh", "dat", "mdpa", "vtk", "vtu"])
def test_other_formats_cut_off_are_refused(tmp_path, suffix):
    box, path = nacns.Domain.box((1, 1), 3), tmp_path / f"mesh.{suffix}"
    points = np.pad(box.points.T, ((0, 0), (0, 1)))
    meshio.write_points_cells(path, points, {"triangle": box.cells.T})
    assert volume(nacns.Domain.read(path)) == approx(1)
    data = path.read_bytes()
    for end in np.linspace(4, 0.9 * len(data), 12).astype(int):
        path.write_bytes(data[:end])
        assert_refused(path, "cut off|no cells|polygon")


@pytest.mark.parametrize(
    ("fifth", "cause"),
    [((0.5, 0, 0), r"flat cell near \(0.5, 0\)"), ((np.nan, 0.5, 0), "finite")],
)
def test_a_bad_node_is_refused(tmp_path, fifth, cause):
    points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), fifth]
    fan = [(i, (i + 1) % 4, 4) for i in range(4)]
    assert_refused(by_hand(tmp_path, points, triangle=fan), cause)


def test_a_folded_mesh_is_refused(tmp_path):
    box = nacns.Domain.box((1, 1), 6)
    points = np.pad(box.points.T, ((0, 0), (0, 1)))
    points[np.hypot(*(box.points - 0.5)).argmin(), :2] += 0.21, 0.02
    assert_refused(by_hand(tmp_path, points, triangle=box.cells.T), "inside out")


@pytest.mark.parametrize(
    ("options", "extra", "cause"),
    [
        ({"MshFileVersion": 4.0}, "", "format 4.1 or 2.2"),
        ({"MshFileVersion": 1.0}, "", "format 4.1 or 2.2"),
        ({"MshFileVersion": 2.2, "Binary": 1, "FirstNodeTag": 100}, "", "format 4.1"),
        ({"SaveParametric": 1}, "", "parametric"),
        ({}, "Mesh 2; PartitionMesh 2;", "partitioned"),
    ],
)
def test_rare_forms_of_gmsh_files_are_refused(tmp_path, options, extra, cause):
    path = write_mesh(tmp_path, PLATE + GROUPS + extra, dim=0 if extra else 2, **options)
    assert_refused(path, cause)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("absent.msh", None, "No such file"),
        ("empty.vtu", "\n", "empty"),
        ("plate.geo", PLATE, "Mesh it"),
        ("notes.msh", "Dear diary", r"no \$MeshFormat"),
        ("notes.vtk", "Dear diary", "damaged"),
        ("notes.txt", "Dear diary", "file format"),
        ("points.off", "OFF\n1 0 0\n0 0 0\n", "no cells"),
        ("lost.off", "OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 3\n", "not in the file"),
    ],
)
def test_what_is_no_mesh_is_refused(tmp_path, capfd, name, content, cause):
    if content:
        (tmp_path / name).write_text(content)
    assert_refused(tmp_path / name, cause)
    assert capfd.readouterr() == ("", "")


@every_format
@pytest.mark.parametrize(
    ("geometry", "order"),
    [(PLATE, 3), (BLOCK, 3), (PLATE + "Extrude {0, 0, 1} {Surface{1}; Layers{1}; Recombine;}", 2)],
    ids=["triangle", "tetra", "wedge"],
)
def test_incomplete_cells_are_not_called_damaged(tmp_path, form, geometry, order):
    path = write_mesh(tmp_path, geometry, 1, ElementOrder=order, SecondOrderIncomplete=1, **form)
    assert_refused(path, "incomplete.*-order 1")
