"""Narrow encodings, files that a reader holds, shared BLAS threads and the base install."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import meshio
import pytest
from skfem import LinearForm
from threadpoolctl import ThreadpoolController

import nacns_skfem as nacns
from nacns_skfem.cli import main
from nacns_skfem.problem.fields import Field, Term
from nacns_skfem.results import files
from nacns_skfem.support.threads import one_blas_thread

RUN = ["run", "melt", "--cells", "3", "--until", "0.002", "--no-flow"]


def rod():
    return nacns.Simulation(nacns.Problem(nacns.Domain.box(1, 4), theta0=1.5), 0.1)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_the_command_needs_no_unicode(encoding, tmp_path):
    command = [sys.executable, "-m", "nacns_skfem", *RUN]
    env = os.environ | {"PYTHONIOENCODING": encoding}
    for more in ([], ["--resume", "--until", "0.004"]):
        done = subprocess.run(
            [*command, "--output", tmp_path / "θ", *more], env=env, capture_output=True
        )
        out, err = done.stdout.decode(encoding), done.stderr.decode(encoding)
        assert done.returncode == 0, err
        assert "theta" in out and "\\u" not in out + err


def test_a_greek_field_reaches_paraview_in_any_locale(tmp_path):
    terms = {"rest": Term("ψ", LinearForm(lambda c, w: w["ψ_rate"] * c))}
    problem = nacns.Problem(nacns.Domain.box(1, 4), fields={"ψ": Field()}, terms=terms)
    nacns.Simulation(problem, 0.1).run(0.1, output=tmp_path)
    path = tmp_path / files.snapshot_name(0, "vtu")
    assert path.read_bytes().isascii() and "ψ" in meshio.read(path).point_data


def refuse(monkeypatch, owner, name, code, times):
    """Make a function fail so many times for each path."""
    function, tries = getattr(owner, name), []

    def refusing(path, *arguments, **options):
        tries.append(path)
        if tries.count(path) <= times:
            raise OSError(code, os.strerror(code), str(path))
        return function(path, *arguments, **options)

    monkeypatch.setattr(owner, name, refusing)
    monkeypatch.setattr(files, "PAUSES", (0, 0, 0))


@pytest.mark.parametrize(("owner", "name"), [(os, "replace"), (Path, "unlink")])
def test_a_reader_only_delays_the_run(owner, name, tmp_path, monkeypatch):
    rod().run(0.1, output=tmp_path)
    refuse(monkeypatch, owner, name, errno.EACCES, 3)
    rod().run(0.2, output=tmp_path, overwrite=True)
    assert nacns.load(tmp_path)[-1].time == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("code", "cure"),
    [
        (errno.EACCES, "has the file open"),
        (errno.ENOSPC, "Make room"),
        (errno.EROFS, "Choose another"),
    ],
)
def test_a_failed_write_names_its_cause(code, cure, tmp_path, monkeypatch):
    refuse(monkeypatch, os, "replace", code, 99)
    with pytest.raises(nacns.StorageError, match=cure) as caught:
        rod().run(0.1, output=tmp_path)
    assert ("Make room" in str(caught.value)) == (code == errno.ENOSPC)


def test_limits_that_overlap_give_blas_its_threads_back():
    code = "import test_platform; test_platform.overlap()"
    env = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, env=env, check=True)


def overlap():
    def threads():
        return [lib["num_threads"] for lib in ThreadpoolController().select(user_api="blas").info()]

    before, first, second = threads(), one_blas_thread(), one_blas_thread()
    with ThreadPoolExecutor(1) as panel:
        panel.submit(first.__enter__).result()
        with second:
            panel.submit(first.__exit__, None, None, None).result()
            assert set(threads()) <= {1}
        assert threads() == panel.submit(threads).result() == before


def test_plot_works_without_pyvista(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvista", None)
    assert main([*RUN, "--plot", str(tmp_path / "melt.png")]) == 0
    assert (tmp_path / "melt.png").read_bytes().startswith(b"\x89PNG")
