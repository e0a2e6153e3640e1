"""How the laser's noise and chirp move with its power."""

import math

from sim_backend.link.settings import LinkSettings

_MOST_RIN_DB = -100
# The field's grid holds no more.
_MOST_SHIFT_HZ = 5e10


def at_power(settings: LinkSettings, laser_w: float) -> LinkSettings:
    """The settings with the laser's keys moved from `laser_reference_dbm` to `laser_w`."""
    if not laser_w:
        return settings
    ratio = laser_w / (1e-3 * 10 ** (settings.laser_reference_dbm / 10))
    faster = ratio**settings.rin_peak_exponent
    moved = {
        "rin_db": min(settings.rin_db - settings.rin_slope * 10 * math.log10(ratio), _MOST_RIN_DB),
        "rin_peak_hz": settings.rin_peak_hz * faster,
        # Damping grows as the square of the relaxation frequency.
        "rin_peak_width_hz": settings.rin_peak_width_hz * faster**2,
        "dml_adiabatic_hz": min(settings.dml_adiabatic_hz * ratio, _MOST_SHIFT_HZ),
    }
    return settings.model_copy(update=moved)
