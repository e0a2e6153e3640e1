"""What the pages link to and name exists, and their commands suit both shells."""

import pkgutil
import re
from typing import get_args

import click
import pytest

from docs.tools.steps import BLOCK, steps
from hil.bench.config import Bench
from hil.bench.keys import fields
from hil.cli.main import main
from sim_backend.faults import FaultKind
from tests.manual.pages import COMMANDS, NOTEBOOK, PAGES, ROOT, page_id, parse

PACKAGES = ("hil", "dsp", "calibration", "instruments", "sim_backend")
each_page = pytest.mark.parametrize("page", PAGES, ids=page_id)


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    """The headings, and those that the site makes of a reference page's list of sources."""
    titles = re.findall(r"^(?:#+ (.*)|- \[(.*)\]\(\S+\.py\))", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", "".join(title).lower()).replace(" ", "-") for title in titles}


def trips_powershell(line):
    """What Windows PowerShell 5 refuses, or does not hand over as bash does."""
    bare = re.sub(r'"[^"$`]*"', "", line.partition(" #")[0])
    return re.search(r"""&&|\|\||\\$|[,;$@`'(){}<]""", bare)


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), target


@each_page
def test_what_a_page_names_exists(page):
    code = re.findall(r"`([^`]+)`", prose(page))
    keys = fields(Bench)
    options = {
        name
        for command in COMMANDS
        for option in main.get_command(None, command).params
        for name in (*option.opts, *option.secondary_opts)
    }
    for text in code:
        if re.fullmatch(rf"({'|'.join(PACKAGES)}|tests|benchmarks)/[\w/.]*", text):
            assert (ROOT / text).exists()
        elif named := re.match(rf"({'|'.join(PACKAGES)})(\.\w+)+", text):
            pkgutil.resolve_name(named[0])
        elif key := re.fullmatch(rf"(({'|'.join(Bench.model_fields)})\.\w+)( ?=.*)?", text):
            assert key[1] in keys or re.search(r"\.(json|zarr|toml|png|csv)$", key[1])
        elif text.startswith(("--", "hil ")) and page.stem not in ("accuracy", "performance"):
            assert set(re.findall(r"--[a-z][\w-]+", text)) <= options | {"--help"}, text


@each_page
def test_commands_parse_and_suit_powershell(page):
    for language, line in steps(page):
        if language != "python":
            assert not trips_powershell(line), line
            if line.startswith("hil "):
                parse(line)


@pytest.mark.parametrize("line", ["a && b", "hil run \\", "hil sweep --pam 4,6", "hil x {rop}"])
def test_what_trips_powershell_is_seen(line):
    assert trips_powershell(line)


def test_the_readme_lists_every_page():
    manual = PAGES[0].read_text("utf-8").partition("## Manual")[2]
    pages = [page_id(page) for page in (*PAGES[1:], NOTEBOOK) if page.name != "index.md"]
    assert [page for page in pages if f"({page})" not in manual] == []


def test_the_readme_has_the_test_command_of_the_checks():
    checks = (ROOT / ".ci" / "run").read_text("utf-8").replace(" --quiet", "")
    for command in ('python -m pip install -e ".[test]"', "python -m pytest -n auto"):
        assert command in checks
        assert ("console", command) in steps(PAGES[0])


def test_the_code_points_only_to_pages_that_exist():
    """Messages, help and comments."""
    pointers = {
        name
        for folder in (*PACKAGES, "benchmarks", "examples")
        for path in (ROOT / folder).rglob("*.py")
        for name in re.findall(r"docs/[\w/-]+\.(?:md|ipynb)", path.read_text("utf-8"))
    }
    assert pointers
    assert [name for name in pointers if not (ROOT / name).exists()] == []


def test_every_kind_of_fault_is_described():
    page = prose(ROOT / "docs" / "simulator.md")
    assert [kind for kind in get_args(FaultKind) if f"`{kind}`" not in page] == []


def test_pictures_are_small_and_shown():
    manual = "".join(map(prose, PAGES))
    for picture in [*(ROOT / "docs" / "pictures").iterdir(), NOTEBOOK]:
        assert f"{picture.name})" in manual
        assert picture.stat().st_size < 150_000, picture.name


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_an_example_that_parses(name):
    command = main.get_command(None, name)
    shown = command.get_help(click.Context(command)).partition("Example")[2].replace("\\\n", " ")
    examples = re.findall(r"^ *(hil .*)", shown.partition("\nOptions:")[0], re.MULTILINE)
    assert any(line.startswith(f"hil {name}") for line in examples)
    for line in examples:
        parse(line)
