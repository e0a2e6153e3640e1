"""The scope's analogue bandwidth limits the default baud rate."""

from contextlib import closing
from unittest import mock

import pytest

import hil
from hil.procedures import sweep
from hil.store import Store
from instruments.errors import InstrumentError
from instruments.registry import open_instrument
from instruments.roles import Scope
from tests.bench.served import bench_for, keys_for, options, served

SLOW_SCOPE = {"scope": "mso6", "ideal_rates": False}  # 50 GSa/s and 10 GHz
SWEEP = ["sweep", "--oma-dbm", "-9,-8", "--symbols", "2e4", "--seed", 1, "--out", "s.zarr"]


def planned(simulated, *keys):
    with hil.open_station(bench_for(simulated, *keys), seed=1) as station:
        setup = station.plan(hil.Point())
    return setup.waveform.baud, " ".join(setup.notes)


def test_the_default_stays_within_twice_the_bandwidth_and_a_stated_rate_above_is_warned_of():
    with served(**SLOW_SCOPE) as simulated:
        baud, notes = planned(simulated)
        assert baud == pytest.approx(20e9)
        assert "bandwidth of 10 GHz cannot carry" in notes
        assert "intersymbol" not in notes
        baud, notes = planned(simulated, "signal.baud=25G")
        assert baud == pytest.approx(25e9)
        assert "more than twice the scope's bandwidth of 10 GHz" in notes


def interrupted(cli, simulated):
    """Measure the first point only, and return the command that resumes."""
    command = [*SWEEP, *options(*keys_for(simulated))]
    record_point = sweep.record_point

    def first_only(station, point, store, label, **rest):
        if store.names:
            raise InstrumentError("interrupted")
        record_point(station, point, store, label, **rest)

    with mock.patch.object(sweep, "record_point", first_only):
        cli(*command, code=3)
    assert Store.open("s.zarr").names == ["point-0001"]
    return command


def test_a_sweep_begun_before_the_bandwidth_counted_resumes_at_its_own_rate(cli, monkeypatch):
    def create_unmarked(path, kind, settings, create=Store.create):
        return create(path, kind, {k: v for k, v in settings.items() if k != "heeds_bandwidth"})

    with served(**SLOW_SCOPE) as simulated:
        with monkeypatch.context() as patch:
            patch.setattr(Store, "create", create_unmarked)
            command = interrupted(cli, simulated)
        cli(*command)
    store = Store.open("s.zarr")
    bauds = [store.read(name).settings["analysis"]["baud"] for name in store.names]
    assert bauds == pytest.approx([37e9, 37e9])


def test_a_sweep_does_not_resume_at_another_rate_after_the_bandwidth_was_changed(cli):
    with served(**SLOW_SCOPE) as simulated:
        command = interrupted(cli, simulated)
        with closing(open_instrument(Scope, simulated.resources["scope"])) as scope:
            scope.connection.command("CH1:BAN 8e9")
        assert "begun at 20 GBd, and the instruments now lead to 16" in cli(*command, code=2).stderr
