"""The tutorial's notebook, in a real kernel."""

import re

import nbformat
from nbclient import NotebookClient

from tests.manual.pages import NOTEBOOK, ROOT


def test_the_notebook_runs_and_shaping_helps(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.data for output in outputs if "data" in output]
    assert any("pre-FEC BER" in data.get("text/html", "") for data in shown)
    assert sum("image/png" in data for data in shown) == 1
    printed = "".join(output.get("text", "") for output in outputs)
    before, after = map(float, re.search(r"BER (\S+) before, (\S+) after", printed).groups())
    assert after < before / 3
