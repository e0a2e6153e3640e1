"""Each tutorial works from an empty folder, and ends in the picture that it shows."""

import re

import matplotlib.pyplot as plt
import pytest

from docs.tools.steps import steps
from hil.bench.config import load_bench
from tests.manual.pages import ROOT, TUTORIALS, follow, page_id


@pytest.mark.parametrize("page", TUTORIALS, ids=page_id)
def test_a_tutorial_ends_in_its_picture(page, cli, tmp_path):
    follow(page, cli)
    plt.close("all")
    assert f"{page.stem}.png" in list(steps(page))[-1][1]
    assert plt.imread(tmp_path / f"{page.stem}.png").std() > 0.05
    assert f"](../pictures/{page.stem}.png)" in page.read_text("utf-8")


def test_the_bench_file_of_the_tutorial_loads(tmp_path):
    """Loading connects to nothing."""
    text = (ROOT / "docs/tutorials/ber-curve.md").read_text("utf-8")
    [keys] = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    (tmp_path / "bench.toml").write_text(keys, "utf-8")
    assert len(load_bench(tmp_path / "bench.toml").roles) == 5
