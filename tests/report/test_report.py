"""`hil report`, read back with an HTML parser and an XML parser."""

import base64
import shutil
import sys
from html.parser import HTMLParser
from importlib.metadata import version
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from calibration.results import ModulatorFit, PowerSeries, RinSpectrum, Spur
from hil.analysis.batch import analyze_batch
from hil.files.calibration import Calibration, save_calibration
from hil.present.figures import draw_figure, render
from hil.present.plot import Axis, Line, Plot, log_axis
from hil.present.plots.calibration import calibration_plots
from hil.present.style import print_style
from hil.report.writing import write_report
from tests.present.links import labelled, save_capture, swept

MARKUP = '<script>alert("x")</script> & {{ 7 * 7 }} $\\frac$'
CALIBRATION = Calibration(
    rin_db_hz=-141.25,
    rin_db_hz_interval=(-141.3, -141.2),
    thermal_a_rthz=2e-11,
    power_series=PowerSeries(
        power_w=(0.0, 1e-3, 1e-2),
        variance_v2=(1e-6, 3e-6, 1.11e-4),
        thermal_v2=1e-6,
        shot_v2_w=1e-3,
        rin_v2_w2=1.0,
    ),
    rin_spectrum=RinSpectrum(
        frequency_hz=(1e9, 2e9),
        rin_db_hz=(-141.0, None),
        low_db_hz=(-141.5, None),
        high_db_hz=(-140.5, -150.0),
        response_db=(0.0, 0.0),
        spurs=(Spur(frequency_hz=1.5e9, height_db=12.0, in_dark=True),),
    ),
    modulator=ModulatorFit(
        v_pi_v=1.0,
        v_pi_v_interval=(0.99, 1.01),
        bias_v=0.0,
        bias_v_interval=(-0.01, 0.01),
        extinction_db=None,
        extinction_db_interval=(40.0, None),
        peak_power_w=2e-3,
        drive_v=(-0.5, 0.0, 0.5),
        power_w=(0.0, 1e-3, 2e-3),
    ),
    instruments={"scope": MARKUP},
    warnings=(MARKUP,),
)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.rows = [], [], []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, text):
        self.texts.append(text.strip())
        if self.tags and self.tags[-1][0] == "td" and text.strip():
            self.rows[-1].append(text)

    def values(self, name):
        return [attributes[name] for _, attributes in self.tags if name in attributes]

    def download(self, name):
        link = next(found for _, found in self.tags if found.get("download") == name)
        return base64.b64decode(link["href"].partition(",")[2])

    def assert_self_contained(self):
        assert all(link.startswith("data:") for link in self.values("src") + self.values("href"))
        assert not {"script", "link", "iframe", "object"} & {tag for tag, _ in self.tags}


def test_a_sweeps_report_has_its_numbers_figures_settings_and_instruments(
    cli_json, tmp_path_factory, monkeypatch
):
    monkeypatch.setitem(sys.modules, "PySide6", None)
    path, points = swept(tmp_path_factory)
    written = cli_json("report", path, "--points", 2, "--figures", "print")
    page = Page(written["report"])
    page.assert_self_contained()
    for number, point in enumerate(points, 1):
        name = f"PAM-4 at {point['oma_dbm']:.2f} dBm"
        assert [str(number), name, f"{point['symbols']:,}", f"{point['errors']:,}"] in [
            row[:4] for row in page.rows
        ]
    text = " ".join(page.texts)
    assert f"Verdict: {points[1]['verdict']} {points[1]['verdict_reason']}" in " ".join(
        text.split()
    )
    for expected in ("simulated instruments", "M8195A", f"imdd-hil {version('imdd-hil')}"):
        assert expected in text
    assert ["seed", "1"] in page.rows
    assert ["signal.pattern_symbols", "8192"] in page.rows

    own = ["eye-before", "eye-after", "histograms", "variance", "spectrum", "rin", "kp4"]
    own += ["response", "phase"]
    stems = ["ber", "ser", *(f"point-2-{name}" for name in own)]
    assert written["figures"] == [
        str(Path("print", f"{s}.{x}")) for s in stems for x in ("svg", "pdf", "png")
    ]
    for stem in stems:
        assert ElementTree.fromstring(page.download(f"{stem}.svg")).tag.endswith("svg")
        assert page.download(f"{stem}.pdf") == Path("print", f"{stem}.pdf").read_bytes()
        assert page.download(f"{stem}.pdf").startswith(b"%PDF")
        assert Path("print", f"{stem}.png").read_bytes().startswith(b"\x89PNG")


def test_a_calibrations_report_keeps_a_users_text_as_text(cli):
    save_calibration(CALIBRATION, "R&D é.json")
    cli("report", "R&D é.json")
    page = Page("R&D é.html")
    page.assert_self_contained()
    assert page.texts.count(MARKUP) == 2
    assert "R&D é.json" in page.texts
    assert ["RIN", "-141.25 dB/Hz  (-141.30 to -141.20)"] in page.rows
    assert page.values("download")[::2] == ["rin.svg", "noise.svg", "modulator.svg"]


def test_a_calibrations_plots_are_in_their_axes_units():
    rin, noise, modulator = calibration_plots(CALIBRATION)
    bound = labelled(rin, "calibrated upper bound")
    assert (bound.x.tolist(), bound.y.tolist()) == ([2], [-150])
    assert labelled(rin, "dark spur").values.tolist() == [1.5]
    fit, dots = labelled(noise, "fit"), labelled(noise, "measured")
    assert dots.x.tolist() == [0, 10]
    assert np.interp(dots.x, fit.x, fit.y) == pytest.approx(dots.y, rel=0.01)
    fit = labelled(modulator, "fit")
    assert np.interp([-0.5, 0, 0.5], fit.x, fit.y) == pytest.approx([0, 1, 2], abs=1e-3)


def test_a_batchs_report_has_every_file_and_the_options(cli, tmp_path):
    good, options = save_capture(tmp_path)
    bad = tmp_path / "a&b 'x'.npy"
    bad.write_bytes(b"")
    results = analyze_batch([bad, good], out="all.csv", jobs=1, **options)["results"]
    cli("report", "all.csv", "--out", "batch.html")
    page = Page("batch.html")
    rows = {row[1]: row for row in page.rows if len(row) > 2}
    by_file = {result["file"]: result for result in results}
    assert rows[str(bad)][2:] == ["failed"]
    assert [f"file {rows[str(bad)][0]}", by_file[str(bad)]["error"]] in page.rows
    assert rows[str(good)][3] == str(by_file[str(good)]["errors"])
    assert ["baud", "5e+10"] in page.rows
    shutil.copy("all.csv", "alone.csv")
    assert "alone.csv.journal" in cli("report", "alone.csv", code=2).stderr
    assert "do not apply" in cli("report", "all.csv", "--rule", "awgn", code=2).stderr


def test_a_capture_that_does_not_lock_is_reported_as_failed_with_its_spectrum(cli):
    np.save("noise.npy", np.random.default_rng(1).normal(size=50_000))
    cli("report", "noise.npy", "--sample-rate", "4G", "--baud", "1G", "--reference", "PRBS7")
    page = Page("noise.html")
    assert "Verdict: failed" in page.texts
    assert "spectrum.svg" in page.values("download")


def test_an_unfinished_sweep_says_so(cli, tmp_path_factory, mocker):
    mocker.patch("hil.report.writing.render", return_value={"svg": b"", "pdf": b""})
    shutil.copytree(swept(tmp_path_factory)[0], "cut.zarr", ignore=shutil.ignore_patterns("*0003*"))
    cli("report", "cut.zarr", "--points", 1)
    assert "The sweep is unfinished: it has 2 of 3 points." in Page("cut.html").texts


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cal.json", "--out", "mine.html"], "--overwrite"),
        (["cal.json", "--figures", "."], "rin.svg already exists"),
        (["cal.json", "--figures", "mine.html"], "not a folder"),
        (["cal.json", "--out", "cal.json", "--overwrite"], "ends in .html"),
        (["cal.json", "--points", "1"], "for a sweep"),
        (["absent.zarr"], "absent.zarr"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, arguments, message):
    save_calibration(CALIBRATION, "cal.json")
    for name in ("mine.html", "rin.svg"):
        Path(name).write_text("mine")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in cli("report", *arguments, code=2).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_overwrite_replaces_a_report(cli):
    save_calibration(
        Calibration(rin_db_hz=-150.0, rin_db_hz_interval=(-151.0, -149.0), thermal_a_rthz=1e-11),
        "cal.json",
    )
    Path("cal.html").write_text("old")
    cli("report", "cal.json", "--overwrite")
    assert "cal.json" in Page("cal.html").texts


def test_a_point_that_is_not_there_is_refused(cli, tmp_path_factory):
    refusal = cli("report", swept(tmp_path_factory)[0], "--points", "4", code=2)
    assert "1 to 3" in refusal.stderr


def test_figures_read_1e_4_and_take_any_text():
    line = Line(np.array([0.0, 1.0]), np.array([2e-5, 2e-3]), "#000000", f"_{MARKUP}\x01--")
    plot = Plot("ser", MARKUP, Axis(MARKUP, 0, 1), log_axis("SER", line.y), [line], "")
    with print_style():
        figure = draw_figure([plot])
        figure.draw_without_rendering()
        assert "1e-4" in [label.get_text() for label in figure.axes[0].get_yticklabels()]
    tags = {node.tag for node in ElementTree.fromstring(render([plot], ["svg"])["svg"]).iter()}
    assert not any(tag.endswith("script") for tag in tags)


def test_captures_and_a_sweep_share_their_plots(cli, tmp_path, tmp_path_factory, mocker):
    drawn = mocker.patch("hil.report.writing.render", return_value={"svg": b"", "pdf": b""})
    for day in ("monday", "tuesday"):
        Path(day).mkdir()
        _, options = save_capture(tmp_path / day)
    write_report(["monday/capture.npy", "tuesday/capture.npy"], **options)
    ser, variance, spectrum = (call.args[0][0] for call in drawn.call_args_list[:3])
    assert (ser.title, variance.name) == ("SER of each source", "variance")
    assert [key.label for key in spectrum.legend] == ["monday/capture.npy", "tuesday/capture.npy"]

    drawn.reset_mock()
    path, points = swept(tmp_path_factory)
    cli("report", path, shutil.copytree(path, "again.zarr"))
    ber, ser = (call.args[0][0] for call in drawn.call_args_list)
    assert labelled(ber, "sweep.zarr, PAM-4").x.tolist() == [p["rop_dbm"] for p in points]
    assert labelled(ser, "again.zarr, PAM-4").x.tolist() == [p["oma_dbm"] for p in points]
    save_calibration(CALIBRATION, "cal.json")
    assert "of its own" in cli("report", "again.zarr", "cal.json", code=2).stderr
