"""The manual's pages, and a reader who takes their steps on short captures."""

import re
from pathlib import Path

import click

from docs.tools.steps import arguments, steps
from hil.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = [page for page in PAGES if page.parent.name == "tutorials"]
NOTEBOOK = ROOT / "docs" / "tutorials" / "shaping-notebook.ipynb"
COMMANDS = main.list_commands(click.Context(main))


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def parse(line):
    name, *rest = arguments(line)
    command = main.get_command(None, name)
    assert command is not None, line
    unused = command.make_parser(click.Context(command)).parse_args(rest)[1]
    assert not unused, line


def shortened(line):
    """Options with which a new measurement is quicker than the manual's."""
    if re.match(r"hil \w+ \S+\.zarr", line):
        return []
    bench = "--set signal.pattern_symbols=8192 --set limits.ramp_step_db=20"
    shorter = {
        "run": f"--symbols 20k {bench}",
        "sweep": f"--symbols 20k {bench}",
        "hold": f"--seconds 0.1 {bench}",
        "calibrate": f"--samples 30k {bench}",
        "capture": "--samples 100k",
        "tdecq": "--symbols 30k",
        "batch": "--jobs 1",
    }
    return shorter.get(line.split()[1], "").split()


def follow(page, cli):
    """Take a page's steps in order, in the working folder.

    A report takes seconds, so outside the tutorials only its source is looked for.
    """
    names = {"__name__": "manual"}
    for language, step in steps(page):
        if language == "python":
            assert "TCPIP" not in step, "the manual's code connects only to benches that it starts"
            exec(step, names)
        elif language == "sh" and step.startswith("hil report") and page not in TUTORIALS:
            assert Path(arguments(step)[1]).exists(), step
        elif language == "sh" and step.startswith("hil "):
            cli(*arguments(step), *shortened(step), code=3 if "sim.faults" in step else 0)
