"""No circle of files runs through a package's `__init__.py`, which `lint-imports` cannot see."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGES = ("hil", "instruments", "dsp", "calibration", "sim_backend")


def import_order(root, packages):
    files = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for package in packages
        for path in (root / package).rglob("*.py")
    }

    def imported(path):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                yield from (name if name in files else node.module for name in names)

    graph = {name: set(imported(path)) for name, path in files.items()}
    return list(TopologicalSorter(graph).static_order())


def test_the_files_can_be_read_from_the_bottom_up():
    order = import_order(Path(__file__).parents[2], PACKAGES)
    assert order.index("hil.store.record") < order.index("hil.store")


def test_a_circle_through_a_package_is_seen(tmp_path):
    (tmp_path / "top").mkdir()
    (tmp_path / "top/__init__.py").write_text("from top import part\nNAME = 1")
    (tmp_path / "top/part.py").write_text("from top import NAME")
    with pytest.raises(CycleError):
        import_order(tmp_path, ["top"])
