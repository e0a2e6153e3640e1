"""The manual's commands, code and links, the examples, and each command's help."""

import re
import runpy
import shlex
import textwrap
from pathlib import Path

import click
import numpy as np
import pytest
from scipy import io

import dsp
import hil
from hil.cli.main import main
from tests.readers import writers
from tests.receiver.waveforms import Link

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = main.list_commands(click.Context(main))
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
# These never return, or need a cluster or a lab's files, or are slow; their own tests run them.
ONLY_PARSED = re.compile(r"hil (serve|view|paper)|--scheduler|--cw")


def command_lines(text):
    lines = (line.strip() for line in text.replace("\\\n", " ").splitlines())
    return [line for line in lines if line.startswith("hil ")]


def arguments(line):
    return shlex.split(line.partition(" > ")[0], comments=True)[1:]


def shortened(line):
    """A new measurement takes fewer symbols than the manual's."""
    measures = re.match(r"hil (run|sweep)\b(?! \S+\.zarr)", line) and "--symbols" not in line
    if re.match(r"hil calibrate\b(?! \S+\.zarr)", line) and "--samples" not in line:
        return ["--samples", "100k"]
    return ["--symbols", "60k"] if measures else []


def parse(line):
    name, *rest = arguments(line)
    command = main.get_command(None, name)
    assert command is not None, line
    unused = command.make_parser(click.Context(command)).parse_args(rest)[1]
    assert not unused, line


def save_captures(monkeypatch):
    """The files that the page on stored captures speaks of."""
    monkeypatch.setattr(writers, "INTERVAL_S", 1 / 200e9)
    wfm = Link(symbols=20_000, pattern=dsp.standard_pattern("PRBS13Q"), sps=200e9 / 53.125e9)
    Path("captures").mkdir()
    for path in ("capture.wfm", "captures/first.wfm"):
        Path(path).write_bytes(writers.tek_wfm([np.rint(wfm.capture() * 2000).astype("i2")]))
    link = Link(symbols=20_000, sps=2)
    io.savemat("link.mat", {"rx": link.capture(), "tx": link.reference})
    np.rint(link.capture() * 18).astype("i1").tofile("codes.bin")
    np.savetxt("sent.csv", link.reference, "%d")


def save_curve(monkeypatch):
    """The captures at several powers that the page on sensitivity speaks of."""
    monkeypatch.setattr(writers, "INTERVAL_S", 1 / 106.25e9)
    clean = Link(symbols=20_000, pattern=dsp.standard_pattern("PRBS13Q"), sps=2).capture()
    Path("captures").mkdir()
    names = {f"rop_{dbm}dBm.wfm": dbm for dbm in (-10, -8)}
    for name, dbm in names.items():
        noisy = clean + np.random.default_rng(0).normal(0, 0.05 / 10 ** (dbm / 10), len(clean))
        Path("captures", name).write_bytes(writers.tek_wfm([np.rint(noisy * 2000).astype("i2")]))
    Path("powers.csv").write_text("".join(f"{name},{dbm}\n" for name, dbm in names.items()))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs(page, cli, monkeypatch):
    if page.name == "stored-captures.md":
        save_captures(monkeypatch)
    if page.name == "sensitivity.md":
        save_curve(monkeypatch)
    if page.name == "store.md":
        cli("run", "--symbols", "50k", "--out", "run.zarr")
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            assert "TCPIP" not in code, "the manual's code connects only to benches that it starts"
            exec(textwrap.dedent(code), {"__name__": "manual"})
        for line in command_lines(code) if language == "sh" else []:
            parse(line)
            if not ONLY_PARSED.search(line):
                cli(*arguments(line), *shortened(line), code=3 if "sim.faults" in line else 0)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    def anchors(path):
        titles = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text("utf-8")), re.MULTILINE)
        return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}

    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", page.read_text("utf-8"))):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), target


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_source_paths_exist(page):
    named = r"`((?:hil|dsp|calibration|instruments|sim_backend|tests)/[\w/.]*)`"
    assert [p for p in re.findall(named, page.read_text("utf-8")) if not (ROOT / p).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("package", [hil, dsp])
def test_every_export_loads_and_is_in_the_manual(package):
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    for name in package.__all__:
        assert callable(getattr(package, name))
        assert re.search(rf"\b{name}\b", manual), name


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_an_example_that_parses(name, cli):
    examples = command_lines(cli(name, "--help").stdout.partition("Example")[2])
    assert any(line.startswith(f"hil {name}") for line in examples)
    for line in examples:
        parse(line)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_an_example_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d\.\d\de-0[34]", capsys.readouterr().out)
