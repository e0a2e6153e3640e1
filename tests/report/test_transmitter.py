"""TDECQ, the link's response and pre-emphasis, in the report and from `hil.plot`."""

from pathlib import Path

import numpy as np
import pytest

import hil
from dsp.errors import InputError
from hil.present.archive import Archive
from tests.bench.served import QUICK
from tests.present.links import labelled, swept
from tests.report.test_report import Page

pytestmark = pytest.mark.filterwarnings("ignore:TDECQ", "ignore:the link's response")
SYMBOLS = 8192


@pytest.fixture
def plots(mocker):
    """`hil.plot`, as far as the plots that it would draw."""
    mocker.patch("hil.report.pyplot.draw_on", lambda axes, plots: plots)
    return hil.plot


@pytest.fixture
def report(mocker, tmp_path):
    drawn = mocker.patch("hil.report.writing.render", return_value={"svg": b"", "pdf": b""})

    def write(source, **options):
        drawn.reset_mock()
        (path,) = hil.write_report(source, tmp_path / "r.html", overwrite=True, **options)
        return Page(path), {call.args[0][0].name: call.args[0][0] for call in drawn.call_args_list}

    return write


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    """A sweep that is bright enough for an open eye, and what `hil.tdecq` makes of it."""
    path = tmp_path_factory.mktemp("judged") / "sweep.zarr"
    bench = hil.load_bench(overrides=[*QUICK, "signal.baud=20G"])
    hil.sweep(bench, hil.Point(symbols=20_000), oma_dbm=[-3, 0], seed=1, out=path)
    return path, hil.tdecq(path, symbols=SYMBOLS, taps=3)


def figures(result):
    return [point["tdecq_db"] for point in result["points"]]


def test_the_tdecq_plots_have_the_figures_of_hil_tdecq(judged, plots):
    path, result = judged
    for source, options in ((result, {}), (path, {"symbols": SYMBOLS, "taps": 3})):
        eye, curve = plots(source, ["tdecq", "tdecq-sweep"], point=1, **options)
        assert f"{figures(result)[0]:.2f} dB" in eye.title
        assert labelled(curve, "PAM-4").y.tolist() == figures(result)
        assert labelled(curve, "PAM-4").x.tolist() == [-3, 0]
    assert len(plots(result, "eye", point=[1, 2])) == 2


def test_a_report_has_tdecq_only_when_asked(judged, report):
    path, result = judged
    page, drawn = report(path, points=[2], symbols=SYMBOLS, taps=3)
    assert labelled(drawn["tdecq-sweep"], "PAM-4").y.tolist() == figures(result)
    assert {"tdecq", "response", "phase"} <= drawn.keys()
    last = f"{figures(result)[1]:.2f}"
    assert any(row[:1] == ["TDECQ"] and row[1].startswith(last) for row in page.rows)
    assert any(row[:1] == ["2"] and row[-1] == last for row in page.rows)
    assert "No compliance is claimed" in " ".join(page.texts)
    assert not any(name.startswith("tdecq") for name in report(path, points=[2])[1])


def test_the_viewer_gets_the_eye_and_then_the_sweep(judged):
    path, result = judged
    archive = Archive(path, symbols=SYMBOLS, taps=3)
    first, last = archive.sheets(1, {}, lambda done, total: None, transmitter=archive.tdecq)
    assert first.transmitter[0][1].startswith(f"{figures(result)[1]:.2f} dB")
    (curve,) = [plot for plot in last.plots if plot.name == "tdecq-sweep"]
    assert labelled(curve, "this point").values.tolist() == [0]


def test_a_format_with_no_tdecq_is_told_so(plots, report, tmp_path):
    rng = np.random.default_rng(0)
    sent = rng.integers(2, size=20_000)
    np.save(path := tmp_path / "nrz.npy", np.repeat(sent, 4) + rng.normal(0, 0.05, 80_000))
    np.save(tmp_path / "sent.npy", sent)
    options = {"sample_rate_hz": 40e9, "baud": 10e9, "reference": Path(tmp_path, "sent.npy")}
    with pytest.raises(InputError, match=r"defined for PAM-4.*it gives: eye, .*kp4, response"):
        plots(path, "tdecq", **options)
    page, drawn = report(path, tdecq=True, **options)
    assert "there is no TDECQ" in " ".join(page.texts) and "eye-after" in drawn


def test_the_response_is_that_of_measure_response_with_its_warnings(plots, tmp_path_factory):
    path = swept(tmp_path_factory)[0]
    response = hil.measure_response(path, channel="point-0003")
    for source in (path, response):
        with pytest.warns(UserWarning, match="the link's response"):
            magnitude, phase = plots(source, ["response", "phase"])
        for plot, values in ((magnitude, response.magnitude_db), (phase, response.phase_deg)):
            np.testing.assert_array_equal(labelled(plot, "measured").y, np.array(values, float))


def test_before_and_after_a_preemphasis_stay_apart(plots, tmp_path_factory):
    before, other, _ = swept(tmp_path_factory)[1]
    trials = [
        {"share": 0.0, "ser": 0.02},
        {"share": 0.5, "ser": 0.002},
        {"share": 1, "error": "no"},
    ]
    found = {"kept": True, "share": 0.5, "boost_db": 3.0, "compared_at": "equal peak"}
    found |= {"oma_change_db": -1.0, "drive_vpp_before": 0.5, "drive_vpp": 0.5, "trials": trials}
    after = other | {"preemphasis": found, "before": before}
    search, ser = plots(after, ["preemphasis", "ser"])
    assert "equal peak" in search.title and labelled(search, "trials").x.tolist() == [0, 50]
    for plot, names in ((search, ("before", "after")), (ser, ("PAM-4", "PAM-4, pre-emphasised"))):
        drawn = [labelled(plot, name).y.item() for name in names]
        assert drawn == [before["ser_measured"], after["ser_measured"]]
