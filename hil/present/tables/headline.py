"""What people come for: BER against the FEC limit, the optical power, and RIN."""

from collections.abc import Iterator

from hil.analysis.power import rop_dbm
from hil.present.tables.cells import estimate, show
from hil.present.tables.sensitivity import ber_text
from hil.util.jsonable import Json

_FEC = {"kp4": "KP4", "hard": "HD-FEC", "soft": "SD-FEC"}


def headline(result: Json) -> Iterator[list[str]]:
    """A name and a text for each figure, the BER first."""
    yield ["pre-FEC BER", _ber(result)]
    if (slicer := result.get("slicer")) and slicer.get("ber") is not None:
        text = estimate(slicer["ber"], slicer["ber_interval"], ".3e")
        yield ["", f"by {result['detector']}; the slicer has {text} on the same symbols"]
    if fec := result.get("fec"):
        margins = (
            f"{margin_cell(each)} dB to {_FEC.get(name, name)} ({ber_text(each['ber_limit'])})"
            for name, each in fec.items()
        )
        yield ["Q^2 margin", ", ".join(margins)]
    if (power_dbm := rop_dbm(result)) is not None:
        yield ["ROP", f"{power_dbm:.2f} dBm"]
    omas = [
        f"{result[key]:.2f} dBm {where}"
        for key, where in [("oma_dbm", "sent"), ("received_oma_dbm", "at the photodiode")]
        if result.get(key) is not None
    ]
    if omas:
        yield ["OMA", ", ".join(omas)]
    if "rin_db_hz" in result:
        yield ["laser RIN", _rin(result)]


def margin_cell(margin: Json | None) -> str:
    """In dB; with no errors, its bound.

    >>> margin_cell({"margin_db": None, "margin_db_interval": [1.5, None]})
    'over +1.50'
    """
    if margin and margin["margin_db"] is None and margin["margin_db_interval"][0] is not None:
        return f"over {margin['margin_db_interval'][0]:+.2f}"
    return show(margin["margin_db"] if margin else None, "+.2f")


def against_limit(result: Json, limit: float) -> str:
    """Where a counted BER lies. It is on one side only if its whole interval is.

    >>> [against_limit({"ber_interval": (low, 2 * low)}, 2.4e-4) for low in (1e-4, 2e-4, 3e-4)]
    ['below', 'too close to call at', 'above']
    """
    low, high = result["ber_interval"]
    if high < limit:
        return "below"
    return "above" if low > limit else "too close to call at"


def _ber(result: Json) -> str:
    from dsp.receiver.metrics.bit_errors import KP4_BER_LIMIT  # numpy would slow `hil --help`

    if result.get("errors") is None:
        return "not counted, since there is no reference"
    if result["ber"] is None:
        return f"not counted, since PAM-{len(result['levels'])} has no standard bit mapping"
    side = against_limit(result, KP4_BER_LIMIT)
    text = estimate(result["ber"], result["ber_interval"], ".3e")
    text += f", {side} the KP4 limit of {ber_text(KP4_BER_LIMIT)}"
    if side == "below" and (result.get("kp4") or {}).get("uncorrectable"):
        return f"{text}, but bursts lose codewords"
    if side == "below" and (result.get("symbol_account") or {}).get("out_of_lock"):
        return f"{text}, but only while in lock"
    return text


def _rin(result: Json) -> str:
    text = estimate(result["rin_db_hz"], result["rin_db_hz_interval"], ".2f", " dB/Hz")
    if band := result.get("rin_band_hz"):
        scale, unit = (1e9, "GHz") if band[1] >= 1e9 else (1e6, "MHz")
        text += f", the mean from {band[0] / scale:.3g} to {band[1] / scale:.3g} {unit}"
    return text
