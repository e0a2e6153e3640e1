"""`hil.plot`, on whatever a user holds."""

import json
import pickle
import shutil
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import hil
from dsp.errors import InputError
from tests.bench.served import QUICK
from tests.present.links import BAUD, received, save_capture, swept
from tests.report.test_report import CALIBRATION

TEXT = r"_run $\nomath$ 50%"


@pytest.fixture(autouse=True)
def headless(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture
def sweep(tmp_path_factory):
    """As it would be read back from `hil sweep --json`."""
    path, points = swept(tmp_path_factory)
    return json.loads(json.dumps({"points": points, "store": str(path)}))


def line(axes, label):
    (found,) = [each for each in axes.lines if each.get_label() == label]
    return found


def keys(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_sweep_gives_one_curve_as_a_dict_a_store_a_path_or_its_points(sweep):
    expected = [[point["rop_dbm"], point["ber"]] for point in sweep["points"]]
    for source in (sweep, hil.Store.open(sweep["store"]), sweep["store"], sweep["points"]):
        (axes,) = hil.plot(source, "ber").axes
        assert line(axes, "PAM-4").get_xydata().tolist() == expected
        assert axes.get_yscale() == "log"


def test_two_points_are_compared_and_a_shaped_one_is_no_part_of_the_plain_curve(sweep):
    first, second, _ = sweep["points"]
    assert {"result, PAM-4", "result (2), PAM-4"} <= set(
        keys(hil.plot([first, second], "ber").axes[0])
    )
    bench, point = hil.load_bench(overrides=QUICK), hil.Point(symbols=30_000)
    run = hil.run(bench, point, seed=1, reshape="gs")
    for source in (run, {key: value for key, value in run.items() if key != "store"}):
        for axes in hil.plot(source, ["ber", "ser"]).axes:
            assert {"PAM-4", "shaped PAM-4"} <= set(keys(axes))
    assert hil.plot(run, "eye").axes[0].get_title().startswith("2: shaped PAM-4")


def test_a_chosen_point_has_its_own_thresholds_and_eyes_stand_side_by_side(sweep):
    figure = hil.plot(sweep, "eye", point=[1, 3])
    store = hil.Store.open(sweep["store"])
    for axes, number in zip(figure.axes, (1, 3), strict=True):
        drawn = [each.get_ydata()[0] for each in axes.lines if len(each.get_ydata())]
        assert drawn == pytest.approx(store.result(f"point-000{number}")["thresholds"])
        assert axes.get_title().startswith(f"{number}: PAM-4") and axes.images


def test_an_analysed_file_is_found_from_any_folder_and_a_changed_one_is_refused(monkeypatch):
    path, options = save_capture(Path())
    result = hil.analyze(path, **options)
    path = path.absolute()
    assert len(pickle.dumps(result)) < 20_000
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    eye, histogram, spectrum = hil.plot(result, ["eye", "histogram", "spectrum"]).axes
    assert eye.images and spectrum.get_xlim() == (0, BAUD / 1e9)
    drawn = [each.get_xdata()[0] for each in histogram.lines if len(each.get_xdata()) == 2]
    assert drawn == pytest.approx(result["thresholds"])

    volts = np.load(path)
    np.save(path, volts + np.random.default_rng(1).normal(0, 2e-3, len(volts)))
    with pytest.raises(InputError, match="no longer gives this result"):
        hil.plot(result, "eye")
    path.unlink()
    with pytest.raises(InputError, match="is not there"):
        hil.plot(result, "eye")
    assert hil.plot(result, "kp4").axes


def test_a_batch_gives_its_curve_and_each_files_plots():
    path, options = save_capture(Path(), "rx_-9dBm.npy")
    shutil.copy(path, "rx_-8dBm.npy")
    Path("rx_-7dBm.npy").write_text("no capture")
    batch = hil.analyze_batch([path, "rx_-8dBm.npy", "rx_-7dBm.npy"], jobs=1, **options)
    for source in (batch, batch["table"]):
        curve, eye = hil.plot(source, ["ber", "eye"]).axes
        assert sorted(line(curve, "PAM-4").get_xdata()) == [-9, -8]
        assert "2: rx_-8dBm.npy" in eye.get_title()


def test_a_result_alone_has_the_spectrum_of_its_capture():
    capture, result = received()
    (axes,) = hil.plot([result, capture], "spectrum", labels=["a", "b"]).axes
    levels_db = [
        np.mean(each.get_ydata()[each.get_xdata() < 0.3 * BAUD / 1e9])
        for each in (line(axes, "a"), line(axes, "b"))
    ]
    assert levels_db[0] == pytest.approx(levels_db[1], abs=0.3)


def test_the_kp4_histogram_has_the_counts_and_the_binomial(sweep):
    point = sweep["points"][1]
    (axes,) = hil.plot(point, "kp4").axes
    counts = {int(bad): n for bad, n in point["kp4"]["bad_symbols"].items() if n}
    total = point["kp4"]["codewords"]
    assert line(axes, "measured").get_xydata().tolist() == [
        [k, n / total] for k, n in counts.items()
    ]
    bad, share = line(axes, "independent").get_data()
    assert share == pytest.approx(stats.binom.pmf(bad, 544, 1 - (1 - point["ber"]) ** 10))


def test_own_axes_keep_what_they_have_and_a_second_curve_gets_another_colour(sweep):
    figure, axes = plt.subplots()
    axes.plot([-20, -19], [1e-9, 1e-8], label="$datasheet$")
    axes.set_title("Mine")
    assert hil.plot(sweep, "ber", axes, labels="a") is figure
    hil.plot(sweep, "ber", axes, labels="b")
    assert plt.get_fignums() == [figure.number] and axes.get_title() == "Mine"
    assert line(axes, "a, PAM-4").get_color() != line(axes, "b, PAM-4").get_color()
    assert axes.get_xlim()[0] <= -20 and axes.get_ylim()[0] <= 1e-9
    assert keys(axes).count("predicted") == 1
    assert axes.get_legend().get_texts()[0].get_parse_math()


def test_a_label_stays_text_and_no_setting_changes(sweep):
    before = matplotlib.rcParams.copy()
    figure = hil.plot([sweep, sweep], "ser", labels=[TEXT, "other"])
    figure.savefig("ser.png")
    assert f" {TEXT}, PAM-4" in keys(figure.axes[0])
    hil.plot(received()[1], "eye", labels=TEXT).savefig("eye.png")
    assert matplotlib.rcParams == before
    assert figure.number in plt.get_fignums()  # so `plt.show()` has it


def test_a_notebook_that_has_shown_the_figure_does_not_show_it_again(sweep, mocker):
    formatters = pytest.importorskip("IPython.core.formatters")
    mocker.patch("matplotlib.get_backend", return_value="inline")
    for axes in (None, plt.subplots()[1]):
        figure = hil.plot(sweep, "ber", axes)
        assert figure.number in plt.get_fignums()
        formatters.DisplayFormatter().format(figure)
        assert figure.number not in plt.get_fignums()


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("eyes", {}, "no plot 'eyes'; choose from eye, "),
        ("modulator", {}, "it gives: eye, .*ber, ser, kp4"),
        ("eye", {"point": 4}, "from 1 to 3"),
        ("ber", {"label": "a"}, "no option 'label'"),
        ("ber", {"labels": ["a", "b"]}, "a label for each source"),
        ("ber", {"ax": "left"}, "matplotlib axes"),
    ],
)
def test_a_wrong_request_says_what_would_do_and_leaves_no_figure(sweep, kind, options, cause):
    with pytest.raises(InputError, match=cause):
        hil.plot(sweep, kind, **options)
    assert not plt.get_fignums()


def test_a_source_that_cannot_give_a_plot_lists_those_that_it_can(sweep):
    assert hil.plot(CALIBRATION, "rin").axes[0].get_ylabel() == "RIN (dB/Hz)"
    for source, kind, cause in [
        (CALIBRATION, "eye", "it gives: rin"),
        (received()[1], "ber", "power is not known.*it gives: eye, "),
        (sweep["points"][0], "eye", "point=.*it gives: ber, ser, kp4$"),
        ({"mine": sweep}, "ber", "no result"),
        ([], "ber", "empty"),
    ]:
        with pytest.raises(InputError, match=cause):
            hil.plot(source, kind)
