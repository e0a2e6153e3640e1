"""A calibration as rows of text."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from calibration.results import Interval, LinkResponse, ModulatorFit, Spur
    from hil.files.calibration import Calibration

Row = tuple[str, str, str, str]
HEADER = ("quantity", "value", "95 % interval", "")

_SOURCES = {
    "stated": "as stated",
    "modulation": "from a square wave",
    "dc": "from the DC level",
    "shot": "from shot noise",
    None: "",
}
_RESPONSES = {"stated": "of the stated response", "noise": "", None: ""}
_SPURS_SHOWN = 8


def calibration_rows(c: "Calibration") -> list[Row]:
    """Quantity, value with its unit, interval and remark."""
    band = "{:.3g} to {:.3g} GHz".format(*(hz / 1e9 for hz in c.band_hz)) if c.band_hz else ""
    laser = "" if c.laser_dbm is None else f", laser at {c.laser_dbm:.1f} dBm"
    gain, responsivity = _SOURCES[c.gain_source], _SOURCES[c.responsivity_source]
    bandwidth = c.noise_bandwidth_hz, c.noise_bandwidth_hz_interval
    return [
        _row("RIN", c.rin_db_hz, c.rin_db_hz_interval, "dB/Hz", ".2f", remark=band + laser),
        _row("thermal noise", c.thermal_a_rthz, c.thermal_a_rthz_interval, "pA/sqrt(Hz)", by=1e12),
        _row("  as optical power", c.nep_w_rthz, c.nep_w_rthz_interval, "pW/sqrt(Hz)", by=1e12),
        _row("shot noise", c.shot_ratio, c.shot_ratio_interval, "x 2qI", ".2f"),
        _row("gain", c.gain_v_w, c.gain_v_w_interval, "V/W", remark=gain),
        _row(
            "responsivity",
            c.responsivity_a_w,
            c.responsivity_a_w_interval,
            "A/W",
            ".3f",
            remark=responsivity,
        ),
        _row("noise bandwidth", *bandwidth, "GHz", by=1e-9, remark=_RESPONSES[c.response_source]),
        *_compression_rows(c),
        *(_modulator_rows(c.modulator) if c.modulator else []),
        *([_response_row(c.link_response)] if c.link_response else []),
        *_spur_rows(c.rin_spectrum.spurs if c.rin_spectrum else ()),
    ]


def _response_row(response: "LinkResponse") -> Row:
    remark = "-3 dB, from the drive to the samples"
    if response.bandwidth_hz is not None:
        return "link bandwidth", f"{response.bandwidth_hz / 1e9:.3g} GHz", "", remark
    pairs = zip(response.frequency_hz, response.magnitude_db, strict=True)
    seen_hz = max((hz for hz, gain_db in pairs if gain_db is not None), default=0)
    return "link bandwidth", f"> {seen_hz / 1e9:.3g} GHz", "a bound", remark


def _compression_rows(c: "Calibration") -> list[Row]:
    if c.compression_db_interval is None:
        return []
    low, high = c.compression_db_interval
    value, interval = (c.compression_db, (low, high)) if low else (None, (None, high))
    return [_row("compression", value, interval, "dB", ".2f", remark="at the highest power")]


def _modulator_rows(fit: "ModulatorFit") -> list[Row]:
    return [
        _row("V_pi", fit.v_pi_v, fit.v_pi_v_interval, "V", ".4f", remark="at the AWG's output"),
        _row("bias", fit.bias_v, fit.bias_v_interval, "V", ".4f", remark="quadrature, rising"),
        _row("extinction", fit.extinction_db, fit.extinction_db_interval, "dB", ".2f"),
    ]


def _spur_rows(spurs: "tuple[Spur, ...]") -> list[Row]:
    highest = sorted(spurs, key=lambda spur: -spur.height_db)[:_SPURS_SHOWN]
    shown = [
        (
            "spur, left out",
            f"{spur.frequency_hz / 1e9:.4g} GHz",
            "",
            f"{spur.height_db:.0f} dB high, {'also dark' if spur.in_dark else 'only with light'}",
        )
        for spur in spurs
        if spur in highest
    ]
    rest = len(spurs) - len(shown)
    return shown + ([("spurs, left out", f"{rest} more", "", "")] if rest else [])


def _row(
    name: str,
    value: float | None,
    interval: "Interval | None",
    unit: str,
    spec: str = ".5g",
    by: float = 1.0,
    remark: str = "",
) -> Row:
    spec = "#.4g" if spec == ".5g" and abs((value or 0) * by) < 999 else spec
    low, high = (None if end is None else format(end * by, spec) for end in interval or (None,) * 2)
    if value is not None:
        span = f"{low} to {high}" if low and high else f"> {low}" if low else high and f"< {high}"
        return name, f"{value * by:{spec}} {unit}", span or "", remark
    if low or high:
        return name, f"< {high} {unit}" if high else f"> {low} {unit}", "a bound", remark
    return name, "-", "", remark
