"""TDECQ and the other transmitter figures, for people."""

import textwrap
from collections.abc import Iterator, Sequence

from hil.present.tables.cells import aligned, show
from hil.present.tables.optional import tdecq_cell
from hil.present.tables.sweep import point_name
from hil.util.jsonable import Json

_WIDTH = 100
_CAUSES = {
    "bandwidth": "ISI and the equaliser's noise gain; an ideal transmitter has 0.32 dB",
    "level_mismatch": "uneven levels",
    "distortion": "other effects of the pattern, such as skew between the eyes or droop",
    "noise": "noise, jitter and whatever else the pattern does not explain",
}


def tdecq_lines(result: Json) -> list[str]:
    """The summary for a terminal. `result` is as `hil tdecq --json` prints it."""
    if "points" in result:
        header, rows = tdecq_table(result["points"])
        lines, said = aligned(rows, header), [p for p in result["points"] if "error" not in p]
        figures = ("tdecq_db", "ceq_db", "outer_oma", "er_db", "rlm", "rin_oma_db_hz")
        names = ("TDECQ", "C_eq", "outer OMA", "ER", "R_LM", "RIN_OMA")
        for one in said[:1]:
            meanings = (one["definitions"][key] for key in figures)
            lines += ["", *aligned(zip(names, meanings, strict=True))]
    else:
        rows, said = tdecq_rows(result), [result]
        lines = aligned(row if len(row) > 2 else [row[0], ""] for row in rows)
        # A long value with no definition beside it does not widen the column.
        width = max(len(row[0]) for row in rows)
        lines = [
            line if len(row) > 2 else f"{row[0]:{width}}  {row[1]}"
            for row, line in zip(rows, lines, strict=True)
        ]
    return lines + [
        line for one in said[:1] for line in ("", textwrap.fill(one["unconfirmed"], _WIDTH))
    ]


def tdecq_rows(result: Json) -> list[list[str]]:
    """A name and a value for each figure, and for most of them a definition."""
    if "error" in result:
        return [["TDECQ", f"failed: {result['error']}"]]
    return [*_penalty(result), *_levels(result), *_conditions(result)]


def tdecq_table(points: Sequence[Json]) -> tuple[list[str], list[list[str]]]:
    """The header, and a row for each point of a sweep."""
    columns = {"C_eq dB": ("ceq_db", ".2f"), "outer OMA": ("outer_oma", ".4g")}
    columns |= {"ER dB": ("er_db", ".2f"), "R_LM": ("rlm", ".3f")}
    columns |= {"RIN_OMA dB/Hz": ("rin_oma_db_hz", ".1f")}
    rows = [
        [
            point_name(point),
            tdecq_cell(point),
            *(show(point.get(key), spec) for key, spec in columns.values()),
        ]
        for point in points
    ]
    return ["point", "TDECQ dB", *columns], rows


def _penalty(result: Json) -> Iterator[list[str]]:
    defined = result["definitions"]
    if result["tdecq_db"] is not None:
        value = f"{result['tdecq_db']:.2f} dB  {_between(result['tdecq_db_interval'], '.2f')}"
    elif result["eye_closed"]:
        value = "none: the eye is closed"
    else:
        value = f"none; estimate {result['tdecq_estimate_db']:.2f} dB"
    yield ["TDECQ", value, defined["tdecq_db"]]
    for cause, meaning in _CAUSES.items():
        part = result["penalties_db"][cause]
        text = "closes the eye" if part is None else f"{round(part, 2) + 0:.2f} dB"
        yield [f"  {cause.replace('_', ' ')}", text, meaning]
        if part is None:
            return
    spread = f"{result['repeatability_db']:.3f} dB"
    yield ["repeatability", spread, "standard deviation over captures like this one"]
    yield ["C_eq", f"{result['ceq_db']:.2f} dB", defined["ceq_db"]]
    taps = [f"{round(tap, 3) + 0:.3f}" for tap in result["taps"]]
    taps[result["main_tap"]] = f"[{taps[result['main_tap']]}]"
    yield ["taps", " ".join(taps)]


def _levels(result: Json) -> Iterator[list[str]]:
    defined, oma, dbm = result["definitions"], result["outer_oma"], result["outer_oma_dbm"]
    value = "not determined" if oma is None else f"{oma:.4g} {result['unit']}".strip()
    yield ["outer OMA", value + ("" if dbm is None else f", {dbm:.2f} dBm"), defined["outer_oma"]]
    margin = result["oma_minus_tdecq_dbm"]
    lack = "needs the power or a calibration" if oma and dbm is None else "not determined"
    value = lack if margin is None else f"{margin:.2f} dBm"
    yield ["OMA - TDECQ", value, defined["oma_minus_tdecq_dbm"]]
    lack = "needs a usable dark level" if oma else "not determined"
    value = lack if result["er_db"] is None else f"{result['er_db']:.2f} dB"
    yield ["extinction ratio", value, defined["er_db"]]
    yield ["R_LM", f"{result['rlm']:.3f}", defined["rlm"]]
    rin, interval = result["rin_oma_db_hz"], result["rin_oma_db_hz_interval"]
    value = f"below {interval[1]:.1f} dB/Hz" if interval else "not determined"
    value = value if rin is None else f"{rin:.1f} dB/Hz  {_between(interval, '.1f')}"
    yield ["RIN_OMA", value, defined["rin_oma_db_hz"]]


def _conditions(result: Json) -> Iterator[list[str]]:
    how, source = result["settings"], result["scope_noise_source"]
    taken = f"{result['sigma_s']:.3g} {result['unit']} rms taken out ({source})"
    yield ["scope's noise", taken if source else "not known, so it counts as the transmitter's"]
    scale, unit = (1e9, "GBd") if result["baud"] >= 1e9 else (1e6, "MBd")
    signal = [
        f"{result['symbols']:,} symbols" + (f" of {name}" if (name := result["pattern"]) else ""),
        f"{result['baud'] / scale:.7g} {unit}",
        f"{result['samples_per_ui']:.3g} samples a UI",
        *["inverted"] * result["inverted"],
        "filtered by the scope" if how["prefiltered"] else "filtered here",
    ]
    yield ["signal", ", ".join(signal)]
    early, late = result["windows_ui"]
    moved = ", ".join(f"{each:.3f}" for each in result["thresholds"])
    moved = f", thresholds at {moved} OMA" if how["threshold_adjust"] else ""
    yield ["windows", f"{early:.2f} and {late:.2f} UI, target SER {how['target_ser']:.2g}{moved}"]


def _between(interval: Sequence[float], spec: str) -> str:
    return f"({interval[0]:{spec}} to {interval[1]:{spec}})"
