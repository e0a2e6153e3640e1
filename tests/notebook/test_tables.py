"""What results show, in a notebook and at the top of the terminal's summary."""

import copy
import json
import pickle
from html.parser import HTMLParser

import numpy as np
import pytest

import dsp
import hil
from dsp.notebook import ResultDict, shown
from hil.present.tables.result import result_lines
from hil.present.tables.sensitivity import sensitivity_lines

MARKUP = "<img src=x onerror=alert(1)> & $5"


class Page(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(thing._repr_html_())
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_a_result_is_still_a_dict(ran):
    result = hil.analyze(ran["store"])
    plain = json.loads(json.dumps(result))
    assert isinstance(result, dict) and result == plain and plain == result
    assert repr(result) == repr(plain)
    twins = [result.copy(), copy.copy(result), copy.deepcopy(result)]
    for twin in [*twins, pickle.loads(pickle.dumps(result))]:
        assert twin == result and twin is not result
        assert twin._repr_html_() == result._repr_html_()
        assert twin.origin.path == result.origin.path


def test_a_result_is_written_to_yaml_as_a_plain_dict_is():
    yaml = pytest.importorskip("yaml")
    plain = {"points": [{"errors": 3, "before": {"errors": 7}}], "planned": 1}
    result = shown(copy.deepcopy(plain))
    assert yaml.safe_dump(result) == yaml.dump(result) == yaml.safe_dump(plain)


def test_a_run_shows_its_few_figures(ran):
    page = Page(ran)
    assert page.texts[0] == "pre-FEC BER" and page.texts[1].startswith(f"{ran['ber']:.3e}")
    assert f"{ran['rop_dbm']:.2f} dBm" in page.texts
    assert page.tags.count("tr") <= 12


def test_a_sweep_shows_a_row_for_each_point_and_each_point_shows_itself(swept):
    page = Page(swept)
    assert page.texts.count("failed") == 4
    for point in swept["points"][1::2]:
        assert f"{point['ber']:.3e}" in page.texts
    assert "pre-FEC BER" in Page(swept["points"][1]).texts
    assert "no symbol clock" in Page(swept["points"][0]).text
    assert Page(swept["points"]).texts.count("failed") == 4


def test_everything_else_shows_its_own_figures(ran):
    pretty = pytest.importorskip("IPython.lib.pretty").pretty
    pam4, store = dsp.Constellation.pam(4, [0.4, 0.3, 0.2, 0.1]), hil.Store.open(ran["store"])
    model, record = dsp.predict(pam4), store.read("capture")
    calibration = hil.Calibration(
        rin_db_hz=-143.0, rin_db_hz_interval=(-143.1, -142.9), thermal_a_rthz=2e-11
    )
    for thing, expected in [
        (pam4, "0.4"),
        (model, f"{model.ser:.4e}"),
        (dsp.simulate(pam4, symbols=1234), "1234"),
        (calibration, "-143.00 dB/Hz"),
        (store, f"{ran['ber']:.3e}"),
        (hil.describe(ran["store"]), f"{len(record.capture.samples):,}"),
        (hil.analyze_record(record), f"{ran['ber']:.3e}"),
        (hil.doctor(), "SIMULATED"),
    ]:
        assert expected in Page(thing).text and "table" in Page(thing).tags
        assert expected in pretty(thing) and type(thing).__name__ not in pretty(thing)


def test_users_text_stays_text(ran, swept):
    failed = swept["points"][0] | {"error": MARKUP, "varied": {MARKUP: MARKUP}}
    for result in [
        ran | {"warnings": [MARKUP], "store": MARKUP},
        {"points": [failed]},
        {"results": [ran | {"file": MARKUP}]},
        {MARKUP: MARKUP},
    ]:
        page = Page(shown(result))
        assert "img" not in page.tags and MARKUP in page.text


def test_a_long_table_keeps_its_ends(ran):
    page = Page(shown({"results": [ran | {"file": f"rx{at}.wfm"} for at in range(500)]}))
    assert {"rx0.wfm", "rx499.wfm", "... 480 more"} <= set(page.texts)
    assert page.tags.count("tr") == 22


def test_a_result_that_its_owner_has_changed_still_shows(ran):
    changed = ResultDict(ran)
    del changed["equalizer"]
    assert str(ran["errors"]) in Page(changed).texts


def test_a_store_shows_a_damaged_record_as_such(tmp_path):
    with hil.Store.create(tmp_path / "s.zarr", "import", {}) as store:
        store.add("lost", hil.Record(hil.Capture(np.zeros(10))))
    (store.path / "records/lost/samples/c/0").unlink()
    assert "damaged" in Page(store).texts


@pytest.mark.parametrize(
    ("interval", "more", "expected"),
    [
        ((1e-4, 2e-4), {}, "below the KP4 limit of 2.4e-4"),
        ((2e-4, 3e-4), {}, "too close to call at the KP4 limit of 2.4e-4"),
        ((3e-4, 4e-4), {}, "above the KP4 limit of 2.4e-4"),
        ((1e-4, 2e-4), {"uncorrectable": 1}, "but bursts lose codewords"),
    ],
)
def test_the_summary_begins_with_the_ber_against_the_limit(ran, interval, more, expected):
    kp4 = ran["kp4"] | {"uncorrectable": 0} | more
    lines = result_lines(ran | {"ber": sum(interval) / 2, "ber_interval": interval, "kp4": kp4})
    assert lines[0].startswith("pre-FEC BER") and lines[0].endswith(expected)
    assert [line.split()[0] for line in lines[2:5]] == ["ROP", "OMA", "laser"]
    assert lines[6].startswith("count-against-theory verdict: ")


def test_another_detector_stands_beside_the_slicer(ran):
    slicer = ran | {"ber": 0.25, "errors": 4321}
    result = ran | {"detector": "mlse", "detector_states": 16, "slicer": slicer}
    text = "\n".join(result_lines(result | {"ser_predicted": None, "precoding": True}))
    for words in ("the slicer has 2.500e-01", "mlse (16 states)", "none for this", "1/(1 + D)"):
        assert words in text
    assert "4321" in Page(shown({"points": [result | {"varied": {}}]})).texts
    assert "4321" in Page(shown({"results": [result | {"file": "rx.wfm"}]})).texts


def test_what_is_still_the_slicers_behind_mlse_says_so(ran):
    sliced = ran | {"diagnosis": [{"cause": "error bursts", "evidence": "9 of 20"}]}
    mlse = sliced | {"detector": "mlse", "slicer": sliced, "ngmi": None}
    for words in ("error bursts at the slicer: 9 of 20", "slicer's MI, GMI", "--detector bcjr"):
        assert words in "\n".join(result_lines(mlse))
        assert words not in "\n".join(result_lines(sliced))


def test_the_sensitivity_says_which_power_it_is(swept):
    """The points above it may be listed by their OMA."""
    curve = swept["sensitivity"][0] | {"powers": 2}
    assert "sensitivity, ROP dBm" in sensitivity_lines([curve])[1]
