"""The search for the pre-emphasis that gives the fewest errors on a bench.

The best of several noisy trials looks better than it is. So it has to beat the plain waveform in a
second pair of trials, and no trial is ever reported as the result.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from calibration.results import LinkResponse
from dsp.errors import InputError, MeasurementError
from dsp.transmitter.emphasis import Fir, design
from hil.analysis.record import analyze_record
from hil.bench.config import Bench
from hil.files.preemphasis import Preemphasis
from hil.procedures.plan import Setup
from hil.procedures.point import Point
from hil.procedures.station import Station
from hil.store.record import now
from hil.util.jsonable import Json

_STEP = 0.25
_MOST_SHARE = 1.5
"""More than flat can pay, as it lifts the signal over the receiver's noise."""
_TRIAL_SYMBOLS = (200_000, 500_000)
_WORTHWHILE = 0.85
"""The most SER, over the plain waveform's, for which a filter is kept."""
_SAME_DB = 0.1
_MOVED_DB = 0.3


def check_searchable(bench: Bench, point: Point) -> None:
    if "awg" not in bench.roles or point.waveform is not None:
        raise InputError(
            "pre-emphasis makes its own waveform, and needs an AWG; drop --preemphasis"
        )
    if point.emphasis:
        raise InputError("--preemphasis finds a filter, and --preemphasis-file gives one; drop one")


def choose(
    station: Station, point: Point, response: LinkResponse, say: Callable[[str], None]
) -> tuple[Point, Json]:
    """Try undoing more and more of the response's loss, with the laser and attenuator left alone.

    Returns the point with the best filter, and the `preemphasis` key for its result.
    """
    search = _Search(station, point, response, say)
    station.keep_light_of(search.plain)
    scores = {0.0: search.trial(0.0)}
    for share in np.arange(_STEP, _MOST_SHARE + _STEP / 2, _STEP).tolist():
        scores[share] = search.trial(share)
        if min(list(scores.values())[-2:]) > min(scores.values()):
            break
    coarse = min(scores, key=scores.__getitem__)
    for share in (coarse - _STEP / 2, coarse + _STEP / 2):
        if 0 < share < _MOST_SHARE:
            scores[share] = search.trial(share)
    best = min(scores, key=scores.__getitem__)
    if best and not search.trial(best) < _WORTHWHILE * search.trial(0.0):
        best = 0.0
    chosen = search.point_for(best)
    report = {
        "kept": bool(best),
        "share": best,
        "boost_db": search.fir(best).boost_db,
        **_comparison(search.plain, station.plan(chosen)),
        "bandwidth_hz": response.bandwidth_hz,
        "nyquist_db": response.nyquist_db,
        "response_warnings": list(response.warnings),
        "trials": search.trials,
    }
    return chosen, report


def with_doubt(result: Json) -> Json:
    """With a note for each thing that spoils the comparison with the first measurement."""
    before, notes = result["before"], [*result["notes"]]
    if result["ser_interval"][0] > before["ser_interval"][1]:
        notes.append("the SER is higher than before, against the trials; check the bench for drift")
    powers_dbm = result["rop_dbm"], before["rop_dbm"]
    if None not in powers_dbm and abs(moved_db := powers_dbm[0] - powers_dbm[1]) > _MOVED_DB:
        notes.append(
            f"the mean power is {moved_db:+.1f} dB from before, so the change in SER is not the "
            "filter's alone; check the attenuator, and the bench for drift"
        )
    return result | {"notes": notes}


class _Search:
    def __init__(
        self, station: Station, point: Point, response: LinkResponse, say: Callable[[str], None]
    ) -> None:
        self._station, self._point, self._response, self._say = station, point, response, say
        self.plain = station.plan(point)
        self.trials: list[Json] = []

    def fir(self, share: float) -> Fir:
        if not share:
            return Fir()
        response = self._response
        db, degrees = np.array([response.magnitude_db, response.phase_deg], np.float64)
        link = 10 ** (db / 20) * np.exp(1j * np.radians(degrees))
        assert response.roll_off is not None
        return design(
            np.divide(response.frequency_hz, response.baud), link, response.roll_off, share
        )

    def point_for(self, share: float) -> Point:
        fir, plain, simulated = self.fir(share), self.plain, self._station.rig.simulated
        chosen = Preemphasis(
            taps=fir.values,
            cursor=fir.cursor,
            baud=plain.signal.baud,
            pam=self._point.sent.order,
            simulated=simulated,
            created=now(),
        )
        return replace(self._point, preemphasis=chosen)

    def trial(self, share: float) -> float:
        """The SER of one capture that is not stored; infinite if there is none."""
        name = f"undoing {share:.0%} of the loss" if share else "the plain waveform"
        outcome = self._outcome(share)
        self.trials.append({"share": share} | outcome)
        if "error" in outcome:
            self._say(f"Trial of {name}: {outcome['error']}")
            return math.inf
        self._say(
            f"Trial of {name}: {outcome['errors']} errors in {outcome['symbols']} symbols, "
            f"SER about {outcome['ser']:.1e}"
        )
        return float(outcome["ser"])

    def _outcome(self, share: float) -> Json:
        """A fault of the bench is no outcome, and ends the run."""
        symbols = int(np.clip(self._point.symbols, *_TRIAL_SYMBOLS))
        point = replace(self.point_for(share), symbols=symbols, errors=None)
        try:
            self._station.preview(point)
        except InputError as error:
            return {"error": str(error)}
        record = self._station.capture(point)
        try:
            result = analyze_record(record, equalizer=point.equalizer, detector=point.detector)
        except (InputError, MeasurementError) as error:
            return {"error": str(error)}
        return {"errors": result.errors, "symbols": result.symbols, "ser": _ser(result.to_json())}


def _ser(result: Json) -> float:
    """The prediction, as far as the count allows it. It still ranks trials that have no errors."""
    predictions = (result["ser_predicted"], (result.get("slicer") or {}).get("ser_predicted"))
    guess = next((each for each in predictions if each is not None), result["ser_measured"])
    return float(np.clip(guess, *result["ser_interval"]))


def _comparison(plain: Setup, chosen: Setup) -> Json:
    assert plain.waveform and chosen.waveform
    before_vpp, after_vpp = plain.waveform.amplitude_vpp, chosen.waveform.amplitude_vpp
    change_db = round(10 * math.log10(chosen.signal.oma_fraction / plain.signal.oma_fraction), 3)
    basis = "the drive's limit"
    if change_db > -_SAME_DB:
        basis = "equal OMA"
    elif 10 * math.log10(after_vpp / before_vpp) < _SAME_DB:
        basis = "equal peak"
    return {
        "compared_at": basis,
        "oma_change_db": change_db,
        "drive_vpp_before": before_vpp,
        "drive_vpp": after_vpp,
    }
