"""The step of a calibration that measures the link's response, with a small two-level pattern.

Its pulses have no roll-off, so its spectrum is flat. It is faster than the link's own signal, to
cover that signal's band.
"""

import math

from calibration.results import LinkResponse, ModulatorFit
from dsp.errors import InputError, MeasurementError
from dsp.theory.constellation import Constellation
from dsp.transmitter.pattern import draw_pattern
from dsp.transmitter.plan import AwgMemory, plan_free_length
from dsp.transmitter.waveform import unshaped_waveform
from hil.analysis.response import measure_response
from hil.bench.rig import Rig
from hil.procedures.plan import choose_baud
from hil.procedures.point import Point
from hil.procedures.signal import nearest_slope, stated_modulator
from hil.store import Record

_NRZ = Constellation.pam(2)
_SYMBOLS = 2**16
_PERIODS = 4
_FASTER = 1.3
_LEAST_SAMPLES_A_SYMBOL = 1.15
_SHARE_OF_V_PI = 0.6
"""At the rare peaks. Most of the drive stays within a third of that, on the curve's slope."""


def take_probe(rig: Rig, curve: ModulatorFit | None, points: int, rate_hz: float) -> Record:
    """A capture of at most `points` samples."""
    bench, awg = rig.bench, rig.awg_limits
    slowest_hz = min(awg.rate_bands_hz[-1].high, rate_hz)
    link_baud = choose_baud(rig, Point(), rate_hz, heed_bandwidth=True)[0]
    baud = min(_FASTER * link_baud, slowest_hz / _LEAST_SAMPLES_A_SYMBOL)
    memory = AwgMemory(awg.rate_bands_hz, awg.granularity, awg.min_samples, awg.max_samples)
    plan = plan_free_length(baud, memory, _SYMBOLS)
    pattern = draw_pattern(_NRZ, plan.symbols, seed=0)

    amplitude_vpp, offset_v = bench.signal.drive_vpp, bench.modulator.bias_v
    if bench.modulator.kind == "mzm":
        known = nearest_slope(curve.modulator, offset_v)[0] if curve else stated_modulator(bench)
        amplitude_vpp, offset_v = _SHARE_OF_V_PI * known.v_pi_v, known.bias_v
    room_vpp = min(bench.limits.awg_vpp, awg.amplitude_vpp.high)
    amplitude_vpp = min(amplitude_vpp, room_vpp - 2 * abs(offset_v - awg.offset_v.clamp(offset_v)))
    if amplitude_vpp <= 0:
        raise InputError(f"the AWG cannot reach the modulator's bias of {offset_v:.3f} V")
    rig.check_drive(amplitude_vpp, offset_v)

    samples = unshaped_waveform(pattern, plan, _NRZ, roll_off=0)[0]
    rig.play(samples, plan.sample_rate_hz, amplitude_vpp, offset_v)
    shot = rig.capture(min(points, math.ceil(_PERIODS * plan.symbols * rate_hz / baud)), rate_hz)
    settings = {"role": "response", "baud": baud, "roll_off": 0.0}
    return Record(shot.capture, pattern, settings, rig.snapshot())


def fit_probe(record: Record | None) -> tuple[LinkResponse | None, list[str]]:
    """The noise figures do not need the response, so one that cannot be fitted is a warning."""
    if record is None:
        return None, []
    baud, roll_off = record.settings["baud"], record.settings["roll_off"]
    try:
        return measure_response(record, baud=baud, roll_off=roll_off, constellation=_NRZ), []
    except (InputError, MeasurementError) as error:
        return None, [
            f"The link's response is not measured, with a pattern at {baud / 1e9:.4g} GBd: "
            f"{error}. A lower signal.baud suits a slower link."
        ]
