"""The scripts in `examples`."""

import re
import runpy

import pytest

from tests.manual.pages import ROOT


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_an_example_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d\.\d\de-0[34]", capsys.readouterr().out)
