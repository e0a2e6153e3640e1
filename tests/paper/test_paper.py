import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from click.testing import CliRunner
from scipy.stats import norm

from dsp.errors import InputError
from dsp.theory.constellation import Constellation
from dsp.theory.link import Link
from dsp.theory.prediction import predict
from hil.cli.main import main
from hil.paper import redraw, results, shapes
from hil.present.style import FORMATS, figure_bytes, new_figure, plain, print_style, save_figure


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper") / "new" / "figures"
    arguments = ["paper", "--out", str(out), "--oma-dbm", "0,-6", "--json"]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert sorted(map(Path, json.loads(result.stdout)["files"])) == sorted(out.iterdir())
    return out


def rows(folder, name, **wanted):
    with (folder / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def column(table, name):
    return np.array([float(row[name]) for row in table])


def test_every_figure_comes_in_every_format(folder):
    tables = list(folder.glob("*.csv"))
    assert len(tables) == 7
    for table in tables:
        assert table.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        assert table.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert ElementTree.parse(table.with_suffix(".svg")).getroot().tag.endswith("svg")


@pytest.mark.parametrize(
    ("figure", "curve", "rule", "ser"),
    [
        ("ser_uniform", "PAM-4", "map", 6.9374e-7),
        ("ser_uniform", "PAM-6", "map", 4.2280e-4),
        ("ser_shaped_pam6", "GS", "map", 8.74e-6),
        ("ser_shaped_pam6", "PS", "map", 4.92e-6),
        ("ser_shaped_pam6", "PS", "approx", 1.293e-4),
        ("ser_shaped_pam6", "joint", "map", 2.87e-8),
        ("ser_shaped_pam8", "PAM-8@3.0", "map", 4.6575e-3),
    ],
)
def test_the_curves_pass_through_the_known_figures(folder, figure, curve, rule, ser):
    [row] = rows(folder, figure, curve=curve, rule=rule, oma_dbm="0.0")
    assert float(row["ser"]) == pytest.approx(ser, rel=2e-3)


def test_the_marks_are_independent_runs_that_scatter_about_the_curves(folder):
    names = ["ser_uniform", "ser_shaped_pam6", "ser_shaped_pam8"]
    marks = [row for name in names for row in rows(folder, name) if row["ser_measured"]]
    sigmas = (column(marks, "ser_high") - column(marks, "ser_low")) / 2 / 1.96
    misses = (column(marks, "ser_measured") - column(marks, "ser")) / sigmas
    assert len({row["seed"] for row in marks}) == len(marks) == 50
    assert {row["sampling"] for row in marks} == {"plain", "importance"}
    assert 0.6 < np.sqrt(np.mean(misses**2)) < 1.4


def test_the_noise_figures_have_the_values_of_the_papers_captions(folder):
    [row] = rows(folder, "noise_contributions", power_dbm="0.0")
    variances = [float(row[f"{name}_a2"]) for name in ("thermal", "shot", "rin", "total")]
    assert variances == pytest.approx([4.84e-11, 1.602e-11, 2.5e-10, 3.144e-10], rel=1e-3, abs=0)
    table = rows(folder, "conditional_densities")
    y, top_sigma = column(table, "y"), np.sqrt(0.0407 + 21.26**2 * 8.3263e-4)
    assert column(table, "density_x5") == pytest.approx(norm.pdf(y, 5, top_sigma))
    assert column(table, "awgn_x5") == pytest.approx(norm.pdf(y, 5, 0.1463**0.5), abs=1e-3)


def test_published_levels_stand_beside_ours_with_their_own_score(folder):
    table = rows(folder, "constellations_pam6", shape="GS", source="published")
    assert column(table, "x").tolist() == [-5, -3.6, -1.96, 0, 2.27, 5]
    assert float(table[0]["ser"]) == pytest.approx(9.45e-6, rel=1e-3)


def test_pam8_has_the_six_entropies_and_only_map_tells_them_apart(folder):
    entropies = column(rows(folder, "constellations_pam8", level="0"), "entropy_bits")
    assert entropies == pytest.approx([3, 2.8, 2.6, 2.4, 2.2, 2], abs=1e-3)
    exact, approx = (
        column(rows(folder, "ser_shaped_pam8", rule=rule, oma_dbm="0.0"), "ser")[:6]
        for rule in ("map", "approx")
    )
    assert (np.diff(exact) < 0).all()
    assert exact[0] / exact[-1] > 10
    assert approx == pytest.approx(exact[0], rel=0.2)


def test_another_link_goes_into_every_figure(cli, monkeypatch):
    # Neither the slowest search nor the rendering depends on which link it is.
    for module in (results, shapes):
        monkeypatch.setattr(module, "PAM6_PROBLEMS", shapes.PAM6_PROBLEMS[:1])
    monkeypatch.setattr(redraw, "save_figure", lambda figure, path: None)
    Path("ser_uniform.csv").write_text("old")
    result = cli("paper", "--out", ".", "--oma-dbm", "-3,0", "--rin-db", -123, "--overwrite")

    folder, model = Path(), predict(Constellation.pam(6), Link(rin_db=-123))
    [point] = rows(folder, "ser_uniform", curve="PAM-6", rule="map", oma_dbm="0.0")
    [noise] = rows(folder, "noise_contributions", power_dbm="0.0")
    peak = column(rows(folder, "conditional_densities"), "density_x5").max()
    assert float(point["ser"]) == model.ser
    assert float(noise["rin_a2"]) == pytest.approx(10**-12.3 * 0.5e-3**2 * 100e9)
    assert peak == pytest.approx(norm.pdf(0, scale=model.sigmas[5]))
    assert rows(folder, "constellations_pam6", source="published") == []
    assert json.loads(Path("parameters.json").read_text())["link"]["rin_db"] == -123
    assert "PAM-8@2.8 is left out" in result.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--out .", "ser_uniform.csv exists"),
        ("--out ser_uniform.csv", "is a file"),
        ("--out ser_uniform.csv/figures", "is a file"),
        ("--out new --oma-dbm 0", "2 to 500 OMAs"),
        ("--out new --oma-dbm 0,500", "oma_dbm = 500"),
        ("--out new --seed -1", "seed"),
    ],
)
def test_bad_input_exits_2_with_nothing_written(cli, options, cause):
    Path("ser_uniform.csv").write_text("mine")
    assert cause in cli("paper", *options.split(), code=2).stderr
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"ser_uniform.csv": "mine"}


@pytest.mark.parametrize("file_format", FORMATS)
def test_a_figure_is_the_same_bytes_whatever_the_users_settings(file_format):
    def drawn():
        with print_style():
            figure = new_figure(1, 1)
            figure.text(0, 0.5, plain(r"$\notmaths$"))
            return figure_bytes(figure, file_format)

    with matplotlib.rc_context({"font.size": 30, "text.color": "red"}):
        first = drawn()
        assert matplotlib.rcParams["font.size"] == 30
    assert first == drawn()


def test_an_unknown_figure_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="not as 'bmp'"):
        save_figure(new_figure(), tmp_path / "figure.bmp")
