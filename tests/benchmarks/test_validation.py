"""The outside benchmarks of benchmarks/validate.py, on coarse meshes."""

import re
import shutil
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "benchmarks"))

import validate  # noqa: E402

COARSE = {
    "stefan": dict(widths=(30, 60)),
    "lid": dict(cells=16),
    "heated": dict(cells=20),
    "gallium": dict(cells=21, until=0.034),
}


@cache
def coarse(name):
    return validate.PARTS[name][0](**COARSE[name])


def test_neumanns_constant():
    assert [validate.neumann(0.1), validate.neumann(1)] == pytest.approx([0.220016, 0.620063], 1e-5)


def test_the_stefan_front_nears_neumanns_as_the_interface_thins():
    for thick, thin in np.abs(coarse("stefan")["errors"]):
        assert thin.mean() < 0.6 * thick.mean()
        assert thin[-1] < 0.01


def test_the_lid_driven_cavity_matches_ghia():
    for table, profile in zip(validate.GHIA.values(), coarse("lid")["profiles"], strict=True):
        found = np.interp(list(table), validate.LINE, profile)
        assert found == pytest.approx(list(table.values()), abs=0.01)


def test_the_heated_cavity_matches_de_vahl_davis():
    run, expected = coarse("heated"), np.array(list(validate.DE_VAHL_DAVIS.values()))
    assert run["nusselt"] == pytest.approx(expected[:, 0], rel=0.01)
    assert np.max(run["profiles"], axis=2) == pytest.approx(expected[:, 1:], rel=0.02)


def test_gallium_melts_as_fast_as_blais_and_ilinca_found_and_most_at_the_top():
    run = coarse("gallium")
    lead = 0.5 * 0.6 / run["cells"]  # ℓ/2, which so coarse a mesh cannot neglect
    for when in (0.018, 0.034):
        found = np.interp(when, run["times"], run["melted"]) - lead
        assert found == pytest.approx(validate.BLAIS_ILINCA[when], rel=0.07)
    x, y = run["points"][:, run["phi"] > 0.5]
    assert x[y == y.max()].max() > 1.5 * x[y == 0].max()


def test_the_report_fills_each_block_and_keeps_the_prose(tmp_path):
    page = Path(shutil.copy(ROOT / "docs/validation.md", tmp_path))
    before, block = page.read_text(encoding="utf-8"), re.compile("<!-- .*?<!-- end -->", re.S)
    for name in COARSE:
        validate.report(page, name, coarse(name) | {"seconds": 12345})
        assert len(np.unique(imread(tmp_path / f"images/validation-{name}.png"))) > 50
    after = page.read_text(encoding="utf-8")
    assert block.split(after) == block.split(before) and after.count("12345 s") == 4
