"""Words as cmd and PowerShell pass them. tests/windows does the same through hil.exe."""

from pathlib import Path

import click
import pytest

from hil.cli.main import main
from hil.cli.wildcards import expanded


@pytest.fixture
def words(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a1.wfm", "a2.wfm", "a[1].wfm", "sim.scope=l"):
        Path(name).touch()
    return lambda name, *rest: list(expanded(main.get_command(None, name), rest))


def test_paths_are_expanded_at_stars_and_question_marks(words):
    assert words("report", "--overwrite", "a?.wfm") == ["--overwrite", "a1.wfm", "a2.wfm"]
    assert words("tdecq", "a[1]*", "--dark", "*2.wfm") == ["a[1].wfm", "--dark", "a2.wfm"]


@pytest.mark.parametrize(
    "line",
    [
        "analyze a[1].wfm --channel a*",
        "analyze absent*.wfm",
        "analyze 50%%.wfm --out %PATH%$PATH",
        "batch *.wfm --rop-pattern a*",
        'run --set sim.scope=* --set=sim.scope="lecroy" --set sim.awg="none"',
    ],
)
def test_other_words_stay_as_they_are(words, line):
    assert words(*line.split()) == line.split()[1:]


def test_a_tilde_is_the_home_folder(words):
    first, second = words("batch", "~/*.wfm", "~a.wfm")
    assert (Path(first), second) == (Path.home() / "*.wfm", "~a.wfm")


@pytest.mark.parametrize("name", ["analyze", "batch"])
def test_a_backslash_that_hid_the_closing_quote_is_named(words, name):
    with pytest.raises(click.UsageError, match="leave the backslash out"):
        words(name, '.\\my run.zarr" --json')
