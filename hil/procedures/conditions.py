"""What a capture was taken under, and what its figures rest on.

Beside the receiver's keys, the result of a run or of a sweep's point has:

- `pam`, `oma_dbm`: what was sent. The OMA is the one reached, and null if the extinction ratio is
  unknown.
- `rop_dbm`: the mean power at the photodiode, by the meter or else by the stated losses.
  `photodiode_dbm` is the meter's alone, and `laser_dbm` the laser's power.
- `set_by`: `oma` or `rop`, whichever was asked for.
- `captures`, `symbols_captured`: how much was taken.
- `ser_calibrated`: a calibration's prediction, from noise alone.
- `notes`: what the bench did differently from what you might assume, and what the figures rest on.
- `simulated`, `seed`, `store`: where the numbers came from, and where they are.
- `before`: the first result of a run that measures twice.
- `format`, `varied`: in a sweep, the format's name and the values of the varied keys.
"""

import math
from collections.abc import Iterator
from typing import Any

from dsp.transmitter.modulator import Modulator
from hil.analysis.amplitude import calibrated_link, link_ser
from hil.analysis.capture import AnalysisSettings
from hil.bench.config import Bench
from hil.bench.rig import Rig
from hil.files.calibration import about_laser_power
from hil.procedures.plan import Setup
from hil.procedures.point import Point
from hil.procedures.power import SAME_POWER_DB, peak_above_db
from hil.procedures.signal import is_predistorted, stated_modulator

_NOTEWORTHY_DB = 0.5
_DRIFT_DB = 0.2
_SAME_WAVELENGTH_NM = 1.0


def conditions(
    rig: Rig, setup: Setup, before_dbm: float | None, after_dbm: float | None
) -> dict[str, Any]:
    """A bench's own keys of a RESULT. The readings are the meter's, around the capture."""
    light, signal, power, point = rig.light, setup.signal, setup.power, setup.point
    budget, laser_dbm = light.budget, rig.bench.laser.fixed_dbm
    rop_above_db, oma_above_db = (peak_above_db(budget, signal, each) for each in ("rop", "oma"))
    peak_dbm = None if laser_dbm is None else laser_dbm - budget.loss_db
    if power and light.setting:
        laser_dbm, peak_dbm = light.setting.laser_dbm, budget.peak_dbm(light.setting)
    elif after_dbm is not None:
        peak_dbm = after_dbm + rop_above_db

    notes = [
        *setup.notes,
        *assumptions(rig, setup, laser_dbm),
        *(light.laser.notes if light.laser else ()),
    ]
    oma_dbm = rop_dbm = None
    if peak_dbm is not None:
        oma_dbm, rop_dbm = round(peak_dbm - oma_above_db, 2), round(peak_dbm - rop_above_db, 2)
        if power and abs(peak_dbm - power.peak_dbm) < SAME_POWER_DB:
            oma_dbm = power.asked_dbm if power.measure == "oma" else oma_dbm
        elif power and abs(peak_dbm - power.peak_dbm) > _DRIFT_DB:
            name, _, asked = str(power).partition(" of ")
            notes.append(
                f"the bench reached {name} {peak_dbm - power.peak_dbm:+.1f} dB from {asked}"
            )
    if abs(budget.excess_db) > _NOTEWORTHY_DB:
        notes.append(
            f"the power meter reads {budget.excess_db:+.1f} dB from what the stated losses lead "
            "to; the OMA follows the meter"
        )
    if before_dbm is not None and after_dbm is not None and abs(after_dbm - before_dbm) > _DRIFT_DB:
        notes.append(f"the power moved by {after_dbm - before_dbm:+.1f} dB during a capture")
    oma_dbm = oma_dbm if signal.is_known else None
    is_asked = point.rop_dbm is not None or point.oma_dbm is not None
    return {
        "pam": point.sent.order,
        "oma_dbm": oma_dbm,
        "rop_dbm": rop_dbm if after_dbm is None else after_dbm,
        "laser_dbm": laser_dbm,
        "set_by": power.measure if power and is_asked else None,
        "photodiode_dbm": after_dbm,
        "symbols_captured": setup.symbols,
        "ser_calibrated": calibrated_ser(rig.bench, setup, oma_dbm),
        "simulated": rig.simulated,
        "notes": notes,
    }


def analysis_settings(bench: Bench, setup: Setup, mean_dbm: float | None) -> AnalysisSettings:
    point, photocurrent_a = setup.point, None
    responsivity = _responsivity_a_w(bench, point)
    if mean_dbm is not None and responsivity:
        photocurrent_a = responsivity * 1e-3 * 10 ** (mean_dbm / 10)
    return AnalysisSettings(
        baud=setup.signal.baud,
        constellation=setup.signal.as_received(point.sent),
        er_db=setup.signal.er_db,
        rule=point.rule,
        equalizer=point.equalizer,
        detector=point.detector,
        ffe_taps=point.ffe_taps,
        dfe_taps=point.dfe_taps,
        photocurrent_a=photocurrent_a,
        shot_noise=bench.receiver.shot_noise,
        strict_reference="awg" in bench.roles and point.waveform is None,
        receiver=bench.receiver.kind,
        precoding=point.precoding,
        gain_v_w=(point.calibration and point.calibration.gain_v_w) or bench.receiver.gain_v_w,
    )


def calibrated_ser(bench: Bench, setup: Setup, oma_dbm: float | None) -> float | None:
    """The SER that the point's calibration predicts, for a link that needs no equaliser."""
    point, signal = setup.point, setup.signal
    if point.calibration is None or oma_dbm is None or signal.er_db is None:
        return None
    received_dbm = oma_dbm - bench.fibre.loss_db
    link = calibrated_link(point.calibration, received_dbm, signal.er_db, signal.baud)
    return link_ser(link, signal.as_received(point.sent), point.rule)


def assumptions(rig: Rig, setup: Setup, laser_dbm: float | None) -> Iterator[str]:
    """What the figures rest on, and their intervals leave out."""
    bench, point, power = rig.bench, setup.point, setup.power
    has_curve = point.calibration and point.calibration.modulator
    if is_predistorted(bench, point) and not (has_curve or _is_the_simulators_own(bench)):
        yield (
            "the modulator is not calibrated, so the OMA, beta and the laser's RIN are only as "
            "right as [modulator], whatever their intervals; `hil calibrate` measures its curve"
        )
    if not setup.signal.is_known:
        yield (
            "the extinction ratio is not known, so there is no OMA and no figure for the laser's "
            "RIN; state it with --er-db"
        )
    if "power_meter" not in bench.roles and (power or bench.laser.fixed_dbm is not None):
        basis = "what was typed" if bench.has_knob else "the stated losses"
        yield f"there is no power meter, so the OMA and the ROP rest on {basis}"
    if not ("power_meter" in bench.roles and _responsivity_a_w(bench, point)):
        yield (
            "the mean photocurrent needs a power meter and receiver.responsivity_a_w; without it, "
            "RIN includes any shot noise and there is no noise floor in amperes"
        )
    if power and power.held_dbm is not None and bench.laser.power_dbm is None:
        yield f"the laser is held at {power.held_dbm:g} dBm; laser.power_dbm chooses another power"
    if point.calibration:
        yield from _of_the_calibration(rig, setup)
        yield from about_laser_power(point.calibration, laser_dbm)


def _of_the_calibration(rig: Rig, setup: Setup) -> Iterator[str]:
    calibration = setup.point.calibration
    assert calibration
    yield (
        "the calibration's SER counts only the laser's and the receiver's noise; band limits and "
        "the AWG's noise can make the measured SER many times higher"
    )
    then_nm, now_nm = calibration.wavelength_nm, rig.bench.laser.wavelength_nm
    if then_nm is not None and abs(then_nm - now_nm) > _SAME_WAVELENGTH_NM:
        yield (
            f"the calibration was made at {then_nm:g} nm and the laser is at {now_nm:g} nm; the "
            "modulator's curve, the responsivity and RIN change with the wavelength"
        )


def _is_the_simulators_own(bench: Bench) -> bool:
    sim = bench.sim
    curve = Modulator(sim.mzm_v_pi_v, sim.mzm_bias_error_v, sim.mzm_extinction_db or math.inf)
    is_plain = sim.transmitter == "mzm" and not sim.bias_v
    return bench.simulated and is_plain and curve == stated_modulator(bench)


def _responsivity_a_w(bench: Bench, point: Point) -> float | None:
    calibrated = point.calibration.responsivity_a_w if point.calibration else None
    return calibrated or bench.receiver.responsivity_a_w
