"""The generated pages leave nothing out. Building the site checks that they render."""

import re

import pytest

import dsp
import hil
from docs.tools.pages import DOCS, for_site
from hil.bench.config import Bench
from hil.bench.keys import fields
from hil.cli.main import main
from tests.api.test_released import RELEASED
from tests.manual.pages import COMMANDS


def generated(name):
    return for_site(DOCS / "reference" / f"{name}.md")


def test_every_option_is_under_its_command():
    sections = dict(
        re.findall(r"^## hil (\w+)\n(.*?)(?=^## |\Z)", generated("commands"), re.M | re.S)
    )
    assert list(sections) == COMMANDS
    for name, text in sections.items():
        options = [p.opts[0] for p in main.get_command(None, name).params if p.opts[0][0] == "-"]
        assert [option for option in options if f"| `{option}" not in text] == []


def test_every_bench_key_is_listed_with_its_default():
    page = generated("bench-keys")
    assert [key for key in fields(Bench) if f"| `{key.partition('.')[2]}` |" not in page] == []
    assert "| `photodiode_dbm` | `3` | from -60 to 40 |" in page
    assert "| `shot_noise` | `false`<br>realistic: `true` |" in page


@pytest.mark.parametrize(
    "command",
    [
        "run --symbols 20k --set signal.pattern_symbols=8192",
        "calibrate --samples 20k --power-dbm -6:3:3 --no-modulator --gain-v-w 200",
        "tdecq --symbols 20k",
        "predict",
        "simulate --symbols 1k",
    ],
    ids=lambda command: command.split()[0],
)
def test_every_key_of_a_result_is_described(command, cli_json):
    page = generated("result-keys")
    assert [key for key in cli_json(*command.split()) if f"`{key}`" not in page] == []


def test_every_public_name_is_in_the_api():
    shown = set(re.findall(r"^\.\. (?:auto\w+|py:module):: (\S+)", generated("api"), re.MULTILINE))
    exported = {f"{package.__name__}.{name}" for package in (hil, dsp) for name in package.__all__}
    assert exported <= shown
    for line in RELEASED:
        name = line.partition("(")[0]
        assert name in shown or name.rpartition(".")[0] in shown, name
