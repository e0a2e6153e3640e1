"""Four links on which a sequence detector gains, and a plain 16-state one to compare it with."""

import numpy as np

from tests.link.links import SimulatedLink

_PIN = {
    "shot_noise": True,
    "tia_gain_ohm": 200,
    "scope_bandwidth_hz": 65e9,
    "scope_anti_alias": True,
}


class CurvedLink(SimulatedLink):
    """The light follows tanh(0.15 + 0.8 x) of a drive x between -1 and 1, as an EML's does."""

    def _rectangular(self, pattern):
        volts, rate_hz, top = super()._rectangular(pattern)
        low = top * self.levels_w[0] / self.levels_w[-1]
        drive = 2 * (self._modulator.transmission(volts) - low) / (top - low) - 1
        curve, ends = (np.tanh(0.15 + 0.8 * x) for x in (drive, np.array([-1, 1])))
        light = low + (top - low) * (curve - ends[0]) / np.ptp(ends)
        return self._modulator.volts(light), rate_hz, top


LINKS = {
    "28 GHz filters": SimulatedLink(
        _PIN | {"scope_bandwidth_hz": 28e9, "rin_db": -142}, oma_dbm=-5.5, pulse_bandwidth_hz=28e9
    ),
    "40 GHz brick wall": SimulatedLink(
        _PIN | {"scope_cutoff_hz": 40e9, "rin_db": -143}, oma_dbm=-5
    ),
    "EML with dispersion": CurvedLink(_PIN | {"chirp": 0.5, "dispersion_ps_nm": 18}, oma_dbm=-3),
    "RIN-limited": SimulatedLink(
        _PIN | {"scope_bandwidth_hz": 50e9, "rin_db": -134},
        oma_dbm=3,
        er_db=6,
        pulse_bandwidth_hz=35e9,
    ),
}
