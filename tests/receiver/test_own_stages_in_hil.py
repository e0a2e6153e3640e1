"""A user's equaliser and detector through files, stores, batches and the bench."""

import numpy as np
import pytest

import dsp
import hil
from tests.receiver.own import Ffe, Midpoints
from tests.receiver.waveforms import BAUD, Link

POINT = hil.Point(symbols=40_000, capture_symbols=20_000, oma_dbm=-7)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    out = tmp_path_factory.mktemp("own") / "run.zarr"
    return hil.run(point=POINT, seed=1, out=out, equalizer=Ffe(), detector=Midpoints())


def test_captures_are_pooled_for_the_detector_and_for_the_slicer(live):
    assert (live["equalizer"]["name"], live["detector"]) == ("own:Ffe", "own:Midpoints")
    assert (live["captures"], live["ser_predicted"], live["verdict"]) == (2, None, "inconclusive")
    assert live["errors"] == live["rule_errors"]["midpoint"] > 0
    sliced = hil.analyze(live["store"], equalizer=Ffe(), detector="slicer")
    assert live["slicer"] == {key: sliced[key] for key in live["slicer"]}
    assert not {"slicer", "detector"} & set(sliced)


def test_a_store_repeats_its_result_with_the_objects_and_says_so_without(live):
    again = hil.analyze(live["store"], equalizer=Ffe(), detector=Midpoints())
    assert again | {"store": live["store"]} == live
    without = hil.analyze(live["store"])
    assert without["equalizer"]["name"] in ("ffe", "none") and "slicer" not in without
    assert "own:Ffe" in without["warnings"][0] and "built-in `auto`" in without["warnings"][0]
    assert "own:Midpoints" in without["warnings"][1]


@pytest.mark.usefixtures("unsaved_figures")
def test_such_a_store_can_be_shown(live, cli, tmp_path):
    cli("info", live["store"])
    cli("report", live["store"], "--out", tmp_path / "report.html")
    assert "own:Ffe" in (tmp_path / "report.html").read_text("utf-8")


def test_a_sweep_resumes_only_with_the_same_detector(tmp_path, cli):
    def sweep(out, **stages):
        return hil.sweep(point=hil.Point(symbols=10_000, **stages), seed=1, out=tmp_path / out)

    assert sweep("own", detector=Midpoints()) == sweep("own", detector=Midpoints())
    with pytest.raises(dsp.InputError, match='detector was "own:Midpoints"'):
        sweep("own")
    sweep("plain")
    assert "detector" not in hil.Store.open(tmp_path / "plain").settings
    with pytest.raises(dsp.InputError, match='detector was "slicer"'):
        sweep("plain", detector=Midpoints())


def test_a_point_refuses_what_is_no_stage_before_any_light():
    with pytest.raises(dsp.InputError, match="train and detect"):
        hil.Point(detector=Ffe())


def test_a_batch_reuses_no_result_of_an_object(tmp_path):
    link = Link(symbols=20_000, echoes={1.0: 0.3})
    np.save(tmp_path / "rx.npy", link.capture())
    np.save(tmp_path / "tx.npy", link.reference)

    def batch(reach, **more):
        options = {"sample_rate_hz": link.rate, "baud": BAUD, "reference": tmp_path / "tx.npy"}
        return hil.analyze_batch(
            tmp_path / "rx.npy", out=tmp_path / "t.csv", equalizer=Ffe(reach), **options, **more
        )

    assert batch(0)["results"][0]["errors"] > 5 * batch(8)["results"][0]["errors"]
    with pytest.raises(dsp.InputError, match="in this process"):
        batch(8, jobs=2)
