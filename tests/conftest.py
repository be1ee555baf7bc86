import os

import pytest

pytest.register_assert_rewrite("helpers")


def pytest_configure(config):
    # Tests run on tiny meshes. Those about the warning itself turn it back on.
    config.addinivalue_line("filterwarnings", "ignore::nacns_skfem.ResolutionWarning")


def pytest_collection_modifyitems(config, items):
    if not os.environ.get("NACNS_FULL"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("full")])
        items[:] = [item for item in items if not item.get_closest_marker("full")]
