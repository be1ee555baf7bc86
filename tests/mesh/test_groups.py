"""Every group in a file is read or named in a warning, and so is a file that is only a part."""

import meshio
import numpy as np
import pytest
import skfem
from gmsh_files import PLATE, write_mesh
from pytest import approx

import nacns_skfem as nacns
from nacns_skfem.mesh.domain import remeshed
from nacns_skfem.mesh.refine import refined
from nacns_skfem.mesh.simplices import measures
from nacns_skfem.problem.fingerprint import description, fingerprint
from nacns_skfem.results import files

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FORMATS = [{"MshFileVersion": version, "Binary": b} for version in (2.2, 4.1) for b in (0, 1)]
every_format = pytest.mark.parametrize("form", FORMATS, ids=["2.2", "2.2b", "4.1", "4.1b"])
PAIR = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1}; Rectangle(2) = {2, 0, 0, 1, 1};
BooleanFragments{Surface{:}; Delete;}{}
"""
# A unit square of two triangles, with its left and its lower side.
POINTS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], dtype=float)
CELLS = [("line", [[3, 0], [0, 1]]), ("triangle", [[0, 1, 2], [0, 2, 3]])]
LEFT, BOTTOM, LOWER, UPPER = (1, 0, 0.5), (1, 0.5, 0), (0.5, 2 / 3, 1 / 3), (0.5, 1 / 3, 2 / 3)
ABAQUS = """*NODE
1, 0, 0
2, 1, 0
3, 1, 1
4, 0, 1
*ELEMENT, TYPE=CPS3
1, 1, 2, 3
*ELEMENT, TYPE=CPS3, ELSET=upper
2, 1, 3, 4
*ELEMENT, TYPE=T2D2, ELSET=hot
3, 4, 1
"""


def assert_groups(domain, walls, regions):
    """Compare each group's size and centre of mass. The wall "boundary" is what is left."""
    cells = {name: domain.cells[:, at] for name, at in domain.regions.items()}
    named = {name: facets for name, facets in domain.walls.items() if name != "boundary"}
    for found, expected in ((named, walls), (cells, regions)):
        assert set(found) == set(expected)
        for name, parts in found.items():
            sizes = measures(domain.points, parts)
            centre = domain.points[:, parts].mean(axis=1) @ sizes / sizes.sum()
            assert (sizes.sum(), *centre) == approx(expected[name], abs=1e-9), name


def square(path, cells=CELLS, **groups):
    meshio.write(path, meshio.Mesh(POINTS, cells, **groups))
    return path


@pytest.mark.parametrize("suffix", ["msh", "vtu", "vtk", "2.msh", "text.msh", None])
@pytest.mark.parametrize("kind", ["Line", "Tri", "Tri2", "Quad", "Tet", "Hex"])
def test_what_scikit_fem_names_is_kept(tmp_path, kind, suffix):
    dim = {"Line": 1, "Tet": 3, "Hex": 3}.get(kind, 2)
    ticks = [np.linspace(0, 1, 3)] * dim
    mesh = getattr(skfem, "Mesh" + kind.rstrip("2")).init_tensor(*ticks)
    mesh = skfem.MeshTri2.from_mesh(mesh) if kind == "Tri2" else mesh
    sides = {f"{'xyz'[i]}:{end}": (i, end) for i in range(dim) for end in (0, 1)}
    mesh = mesh.with_boundaries({n: lambda x, s=s: x[s[0]] == s[1] for n, s in sides.items()})
    mesh = mesh.with_subdomains({"wax": lambda x: x[0] < 0.5})
    if dim == 1 and suffix not in ("vtu", None):
        return  # meshio writes broken files from points with one coordinate
    if suffix:
        options = {"2.msh": {"file_format": "gmsh22"}}.get(suffix, {})
        if suffix == "text.msh":
            options = {"file_format": "gmsh", "binary": False}
        mesh.save(path := tmp_path / f"mesh.{suffix}", **options)
    elif kind not in ("Line", "Tri", "Tet"):
        return
    domain = nacns.Domain.read(path) if suffix else nacns.Domain(mesh)
    walls = {n: (1, *np.where(np.arange(dim) == i, end, 0.5)) for n, (i, end) in sides.items()}
    for each in (domain, nacns.Domain(domain.mesh)):
        assert_groups(each, walls, {"wax": (0.5, 0.25, 0.5, 0.5)[: dim + 1]})


@every_format
@pytest.mark.parametrize("quads", [0, 1])
def test_physical_surfaces_are_regions(tmp_path, form, quads):
    groups = 'Physical Surface("wax") = {1}; Physical Surface(7) = {2};'
    groups += 'Physical Surface("all") = {1, 2};'
    domain = nacns.Domain.read(write_mesh(tmp_path, PAIR + groups, RecombineAll=quads, **form))
    assert_groups(domain, {}, {"wax": (2, 1, 0.5), "7": (1, 2.5, 0.5), "all": (3, 1.5, 0.5)})


def test_bounding_entities_are_no_group(tmp_path):
    block = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 2, 1, 1};
    Physical Surface("hot") = {1}; Physical Volume("wax") = {1};"""
    meshio.read(write_mesh(tmp_path, block), "gmsh").write(path := tmp_path / "mesh.inp")
    assert_groups(nacns.Domain.read(path), {"hot": (1, 0, 0.5, 0.5)}, {"wax": (2, 1, 0.5, 0.5)})


@pytest.mark.parametrize(
    ("suffix", "key"),
    [
        ("mesh", "medit:ref"),
        ("bdf", "nastran:ref"),
        ("avs", "avsucd:material"),
        ("vtu", "gmsh:physical"),
        ("vtu", "ugrid:ref"),
        ("vtu", "markers"),
    ],
)
def test_numbers_are_walls_and_regions(tmp_path, suffix, key):
    path = square(tmp_path / f"mesh.{suffix}", cell_data={key: [[1, 2], [1, 5]]})
    assert_groups(nacns.Domain.read(path), {"1": LEFT, "2": BOTTOM}, {"1": LOWER, "5": UPPER})


@pytest.mark.parametrize("suffix", ["inp", "vtu", "vtk"])
def test_cell_sets_keep_their_names(tmp_path, suffix):
    sets = {"hot": [[0], []], "wax": [[], [1]]}
    sets = {name: [np.array(part, dtype=int) for part in parts] for name, parts in sets.items()}
    path = square(tmp_path / f"mesh.{suffix}", cell_sets=sets)
    assert_groups(nacns.Domain.read(path), {"hot": LEFT}, {"wax": UPPER})


def test_netgen_names_its_numbers(tmp_path):
    tags, names = {"netgen:index": [[1, 2], [1, 5]]}, {"hot": [1, 1], "wax": [1, 2]}
    domain = nacns.Domain.read(square(tmp_path / "mesh.vol", cell_data=tags, field_data=names))
    assert_groups(domain, {"hot": LEFT, "2": BOTTOM}, {"wax": LOWER, "5": UPPER})


def test_su2_markers_go_by_name_and_by_number(tmp_path):
    (path := tmp_path / "mesh.su2").write_text(
        "NDIME= 2\nNELEM= 2\n5 0 1 2 0\n5 0 2 3 1\nNPOIN= 4\n0 0 0\n1 0 1\n1 1 2\n0 1 3\nNMARK= 2\n"
        "MARKER_TAG= hot\nMARKER_ELEMS= 1\n3 3 0\nMARKER_TAG= floor\nMARKER_ELEMS= 1\n3 0 1\n"
    )
    assert_groups(domain := nacns.Domain.read(path), {"hot": LEFT, "floor": BOTTOM}, {})
    problem = nacns.Problem(domain, walls={1: nacns.Wall(), "2": nacns.Wall()})
    assert list(problem.walls) == ["hot", "floor"]


def test_med_families_are_groups(tmp_path, monkeypatch):
    mesh = meshio.Mesh(POINTS, CELLS, cell_data={"cell_tags": [[-1, -2], [0, -3]]})
    mesh.cell_tags = {-1: ["hot", "both"], -2: ["both"], -3: ["wax"]}
    monkeypatch.setattr(meshio, "read", lambda path: mesh)  # the format itself needs h5py
    (path := tmp_path / "mesh.med").write_text("HDF")
    assert_groups(nacns.Domain.read(path), {"hot": LEFT, "both": (2, 0.25, 0.25)}, {"wax": UPPER})


@pytest.mark.parametrize(
    "extra",
    [
        "*NSET, NSET=lid\n3, 4\n",
        "*SURFACE, TYPE=ELEMENT, NAME=lid\nupper, S2\n",
        "*ELSET, ELSET=lid\nhot\n",
    ],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_abaqus_groups_are_read_or_named(tmp_path, extra, newline):
    (path := tmp_path / "mesh.inp").write_text(ABAQUS + extra, newline=newline)
    with pytest.warns(UserWarning, match=r"\['lid'\] are not read"):
        assert_groups(nacns.Domain.read(path), {"hot": LEFT}, {"upper": UPPER})


@pytest.mark.parametrize(
    ("suffix", "groups", "named"),
    [
        ("mesh", {"point_data": {"medit:ref": np.array([1, 0, 0, 1])}}, "medit:ref"),
        ("vtu", {"point_data": {"skfem:b:hot": [1.0, 0, 0, 1]}}, "hot"),
        ("vtu", {"cell_data": {"a": [[1, 2]], "b": [[3, 4]]}}, "'a', 'b'"),
    ],
)
def test_other_marks_are_named(tmp_path, suffix, groups, named):
    with pytest.warns(UserWarning, match=f"{named}.*not read"):
        nacns.Domain.read(square(tmp_path / f"mesh.{suffix}", CELLS[1:], **groups))


def test_a_group_of_too_few_dimensions_is_named(tmp_path):
    path = write_mesh(tmp_path, PLATE + 'Physical Point("probe") = {1}; Physical Surface(1) = {1};')
    with pytest.warns(UserWarning, match="probe.*not read"):
        nacns.Domain.read(path)


@every_format
def test_a_surface_that_was_not_saved_is_named(tmp_path, form):
    groups = "Physical Surface(1) = {1}; Physical Curve(2) = Curve{:};"
    with pytest.warns(UserWarning, match="only part of its geometry.*Physical Surface"):
        nacns.Domain.read(write_mesh(tmp_path, PAIR + groups, **form))


def test_format_4_shows_such_a_surface_without_its_walls(tmp_path):
    with pytest.warns(UserWarning, match=r"only part of its geometry.*\[2\]"):
        nacns.Domain.read(write_mesh(tmp_path, PAIR + "Physical Surface(1) = {1};"))


@every_format
def test_a_piece_of_a_gmsh_partition_is_named(tmp_path, form):
    geometry = PLATE + "Physical Surface(1) = {1}; Mesh 2; PartitionMesh 2;"
    options = {"dim": 0, **form}
    write_mesh(tmp_path, geometry, 0.2, PartitionSplitMeshFiles=1, **options)
    if form["MshFileVersion"] == 4.1 or form["Binary"]:
        with pytest.raises(nacns.InputError, match="piece of a partition"):
            nacns.Domain.read(tmp_path / "mesh_1.msh")
        return
    with pytest.warns(UserWarning, match="piece of a partition"):
        nacns.Domain.read(tmp_path / "mesh_1.msh")
    whole = nacns.Domain.read(write_mesh(tmp_path, geometry, 0.2, **options))
    assert measures(whole.points, whole.cells).sum() == approx(2)


def test_a_piece_of_a_vtk_partition_is_named(tmp_path):
    ghosts = {"vtkGhostType": [np.array([0, 1], dtype=np.uint8)]}
    (index := tmp_path / "all.pvtu").write_text('<Piece Source="a.vtu"/><Piece Source="b.vtu"/>')
    with pytest.raises(nacns.InputError, match="pieces of a partition"):
        nacns.Domain.read(index)
    for name, data in {"a.vtu": {}, "alone.vtu": ghosts}.items():
        with pytest.warns(UserWarning, match="piece of a partition"):
            nacns.Domain.read(square(tmp_path / name, CELLS[1:], cell_data=data))


def test_a_vtu_file_of_several_pieces_is_named(tmp_path):
    meshio.write(path := tmp_path / "mesh.vtu", meshio.Mesh(POINTS, CELLS[1:]), binary=False)
    text = path.read_text()
    piece = text[text.index("<Piece") : text.index("</UnstructuredGrid>")]
    path.write_text(text.replace(piece, 2 * piece))
    with pytest.warns(UserWarning, match="2 of 4 cells"):
        nacns.Domain.read(path)


def test_flac3d_groups_are_read(tmp_path):
    (path := tmp_path / "mesh.f3grid").write_text(
        "G 1 0 0 0\nG 2 1 0 0\nG 3 0 1 0\nG 4 0 0 1\nG 5 1 1 1\nZ T4 1 1 2 3 4\nZ T4 2 2 3 4 5\n"
        'F T3 1 1 2 3\nZGROUP "wax" SLOT 1\n 2\nFGROUP "hot" SLOT 1\n 1\n'
    )
    walls, regions = {"face:hot:1": (0.5, 1 / 3, 1 / 3, 0)}, {"zone:wax:1": (1 / 3, 0.5, 0.5, 0.5)}
    assert_groups(nacns.Domain.read(path), walls, regions)


def test_fluent_zones_are_named(tmp_path):
    meshio.write(
        path := tmp_path / "mesh.msh", meshio.Mesh(POINTS, CELLS[1:]), "ansys", binary=False
    )
    path.write_text(path.read_text() + "(45 (2 interior inside)())\n(45 (3 wall lid)())\n")
    with pytest.warns(UserWarning, match=r"\['lid'\] are not read"):
        nacns.Domain.read(path)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_regions_last_through_new_meshes_and_files(tmp_path, dim):
    plain = nacns.Domain.box((1,) * dim, 4)
    domain = plain.with_regions(wax=lambda x: x[0] < 0.25).with_regions(all=lambda x: True)
    finer = refined(domain, 1, lambda corners, level: corners[-1].min(axis=0) < 0.3)
    files.write_mesh(tmp_path / "mesh.npz", finer)
    for each in (domain, finer, remeshed(domain, 8), files.read_mesh(tmp_path / "mesh.npz")):
        assert list(each.regions) == ["wax", "all"]
        inside = each.points[0, each.cells].max(axis=0) <= 0.25
        assert np.array_equal(each.regions["wax"], np.flatnonzero(inside))
        assert len(each.regions["all"]) == each.cells.shape[1]
    assert not plain.regions
    assert description(domain) == description(plain)
    prints = [fingerprint(nacns.Problem(each), [0.0], [1.0]) for each in (domain, plain)]
    assert prints[0] == prints[1]
    with pytest.raises(TypeError):
        domain.regions["wax"] = [0]


@pytest.mark.parametrize(
    ("predicate", "cause"),
    [
        (lambda x: x[0] > 5, "no cell's centre"),
        (lambda x: x[0] - 0.5, "True or False"),
        (lambda x, y: x < y, r"function of \(x\)"),
        ([0, 1], "function"),
    ],
)
def test_a_bad_region_is_refused(predicate, cause):
    with pytest.raises(nacns.InputError, match=f"'wax'.*{cause}"):
        nacns.Domain.box((1, 1), 2).with_regions(wax=predicate)


@every_format
def test_bodies_without_groups_are_not_merged_silently(tmp_path, form):
    with pytest.warns(UserWarning, match="2 surfaces are in no physical group.*Physical Surface"):
        assert not nacns.Domain.read(write_mesh(tmp_path, PAIR, **form)).regions
    nacns.Domain.read(write_mesh(tmp_path, PAIR + "Physical Surface(1) = {1, 2};", **form))
    nacns.Domain.read(write_mesh(tmp_path, PLATE, **form))
