"""Redraw the manual's pictures, and refresh the notebook's outputs.

    python -m docs.tools.pictures [NAME...]

A tutorial's picture is the one that its own steps save. Where the page quotes output that those
steps no longer print, that is said, beside what they do print.
"""

import contextlib
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

from docs.tools.steps import BLOCK, arguments, steps
from hil.cli.main import main

DOCS = Path(__file__).resolve().parents[1]


def follow(page: Path) -> None:
    """Take a page's steps in the working folder, and check what it quotes of their output."""
    names = {}
    with contextlib.redirect_stdout(io.StringIO()) as output:
        for language, step in steps(page):
            if language == "python":
                exec(step, names)
            elif language == "sh" and step.startswith("hil "):
                main(arguments(step), standalone_mode=False)
    printed = output.getvalue()
    for kind, quoted in BLOCK.findall(page.read_text("utf-8")):
        if kind == "text" and quoted.isascii() and not re.search(_pattern(quoted), printed):
            print(f"{page.name} quotes:", quoted, "but its steps print:", printed, sep="\n")


def _pattern(quoted: str) -> str:
    """A page may leave out the end of a line, and whole lines where it has three dots."""
    lines = quoted.splitlines()
    return "".join(r"(?:.*\n)*?" if line == "..." else rf"{re.escape(line)}.*\n" for line in lines)


def refresh(path: Path) -> None:
    """Run a notebook, and keep its results without what changes from run to run."""
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, record_timing=False).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not _is_progress(output)]
    del notebook.metadata["language_info"]
    nbformat.write(notebook, path)


def _is_progress(output: dict) -> bool:
    """A bar that has finished leaves an empty output behind."""
    return output.get("name") == "stderr" or output.get("data", {}).get("text/html") == ""


def draw(name: str) -> None:
    """Make one picture in an empty folder, and keep it with few colours, which keeps it small."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        if name.endswith("notebook"):
            return refresh(DOCS / "tutorials" / f"{name}.ipynb")
        if name == "README":
            return follow(DOCS.parent / "README.md")
        if name == "viewer":
            os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
            view = "view --pam 6 --oma-dbm -2 --set sim.profile=realistic --seed 1"
            main([*view.split(), "--picture", "viewer.png"], standalone_mode=False)
        else:
            follow(DOCS / "tutorials" / f"{name}.md")
        with Image.open(f"{name}.png") as picture:
            picture.thumbnail((1600, 1000) if name == "viewer" else (900, 520))
            few = picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        return few.save(DOCS / "pictures" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    tutorials = [page.stem for page in sorted(DOCS.glob("tutorials/*.*"))]
    for each in sys.argv[1:] or ["README", *tutorials, "viewer"]:
        draw(each)
