"""A measured result, for people."""

import textwrap
from collections.abc import Iterator
from itertools import islice

from hil.present.tables.cells import aligned, estimate, show, show_rate
from hil.present.tables.headline import headline
from hil.util.jsonable import Json

_WIDTH = 100
_VERDICT = "count-against-theory verdict"
_OTHER_TAPS = {"feedback_taps": "feedback", "volterra_taps": "Volterra"}


def result_lines(result: Json) -> list[str]:
    """The summary for a terminal. `result` is as `--json` prints it."""
    header, levels = level_table(result)
    reason, *findings = reasons(result)
    verdict = [f"{_VERDICT}: {result['verdict']} ({reason})", *(f"- {each}" for each in findings)]
    return [
        *aligned([*headline(result), []]),
        *(textwrap.fill(line, _WIDTH, subsequent_indent="  ") for line in verdict),
        *aligned([[], *_errors(result), [], *_link(result), []]),
        *aligned(levels, header),
    ]


def summary_rows(result: Json) -> list[list[str]]:
    """The few figures that a notebook shows."""
    reason, *findings = reasons(result)
    rows = [*headline(result), *islice(_errors(result), 1), *islice(_link(result), 1)]
    rows += [
        ["equaliser", equalizer_text(result["equalizer"])],
        *_detection(result),
        *_rate(result),
    ]
    rows += [[_VERDICT, f"{result['verdict']} ({reason})"], *(["", each] for each in findings)]
    if before := result.get("before"):
        rows += [[f"{name}, before", text] for name, text in islice(headline(before), 1)]
    if found := result.get("preemphasis"):
        kept = f"up to {found['boost_db']:.1f} dB" if found["kept"] else "none did better"
        rows += [["pre-emphasis", kept]]
    return rows


def reasons(result: Json) -> list[str]:
    """Why the verdict is what it is, and then each finding of the diagnosis."""
    where = " at the slicer" if result.get("slicer") else ""
    findings = [f"{each['cause']}{where}: {each['evidence']}" for each in result["diagnosis"]]
    return [result["verdict_reason"], *findings]


def level_table(result: Json, spec: str = ".4f") -> tuple[list[str], list[list[str]]]:
    """The header, and a row for each level. `spec` formats the probabilities and sigmas."""
    above = [show(threshold, ".4f") for threshold in result["thresholds"]] + [""]
    columns = zip(result["levels"], result["probs"], result["sigmas"], above, strict=True)
    rows = [
        [str(index), show(level, ".4f"), show(prob, spec), show(sigma, spec), threshold]
        for index, (level, prob, sigma, threshold) in enumerate(columns)
    ]
    return ["level", "x", "P(x)", "sigma", f"threshold above ({result['rule']})"], rows


def result_rows(result: Json) -> list[list[str]]:
    """A name and a text for each figure."""
    return [*headline(result), *_errors(result), *_link(result)]


def _link(result: Json) -> Iterator[list[str]]:
    polarity = ", inverted" if result["inverted"] else ""
    scale, unit = (1e9, "GBd") if result["baud"] >= 1e9 else (1e6, "MBd")
    yield ["symbol rate", f"{result['baud'] / scale:.7g} {unit}{polarity}"]
    if (reading := result.get("reference_reading")) and not reading["as_given"]:
        for number, phrase in enumerate(reading["text"].split("; ")):
            yield ["" if number else "reference", phrase]
    choice = result["equalizer"]
    spacing = "; FFE spacing T/2" if choice["taps_per_symbol"] == 2 else ""
    yield ["equaliser", equalizer_text(choice) + spacing * ((choice["ffe_taps"] or 0) > 1)]
    yield from _detection(result)
    if noise_model := result.get("noise_model"):
        yield ["noise model", noise_model]
    for name in ("sigma_ele", "sigma_rin", "beta"):
        yield [name, estimate(result[name], result[f"{name}_interval"], ".4g")]
    if interval := result.get("thermal_a_rthz_interval"):
        yield ["noise floor", estimate(result["thermal_a_rthz"], interval, ".3g", " A/sqrt(Hz)")]
    for name, key, spec, unit in [
        ("R_LM", "rlm", ".3f", ""),
        ("outer amplitude", "swing", ".4g", f" {result['unit']}"),
        ("outer OMA", "outer_oma", ".4g", f" {result['unit']}"),
        ("extinction ratio", "er_db_measured", ".2f", " dB"),
    ]:
        if result[key] is not None:
            yield [name, estimate(result[key], result.get(f"{key}_interval"), spec, unit)]


def _detection(result: Json) -> Iterator[list[str]]:
    if result.get("slicer"):
        states = result.get("detector_states")
        size = f" ({states} states)" if states else ""
        size = " (no trellis beat the slicer, so it slices)" if states == 1 else size
        yield ["detector", result["detector"] + size]
    if result.get("precoding"):
        yield ["precoding", "1/(1 + D), undone before errors are counted"]


def _rate(result: Json) -> Iterator[list[str]]:
    if (ngmi := result.get("ngmi")) is not None:
        rate = result.get("net_bit_rate")
        net = "" if rate is None else f", so {rate / 1e9:.4g} Gb/s net with an ideal code"
        yield ["NGMI", f"{ngmi:.4f}{net}"]


def equalizer_text(choice: Json) -> str:
    if choice["ffe_taps"] is None:
        return str(choice["name"])
    parts = [f"{choice['ffe_taps']} linear"]
    parts += [f"{choice[key]} {what}" for key, what in _OTHER_TAPS.items() if choice[key]]
    return "none" if choice["name"] == "none" else f"{choice['name']} ({', '.join(parts)} taps)"


def _errors(result: Json) -> Iterator[list[str]]:
    counted = result.get("errors") is not None
    if counted:
        yield ["errors", f"{result['errors']:,} in {result['symbols']:,} symbols"]
        yield ["SER measured", estimate(result["ser_measured"], result["ser_interval"], ".3e")]
    else:
        yield ["symbols", f"{result['symbols']:,}, decided blind"]
    if account := result.get("symbol_account"):
        yield ["captured", _account(account, "counted" if counted else "later")]
    yield ["SER predicted", _predicted(result)]
    if slicer := result.get("slicer"):
        if counted:
            yield ["slicer's SER", estimate(slicer["ser_measured"], slicer["ser_interval"], ".3e")]
        yield ["slicer's, predicted", _predicted(slicer)]
    if result["ser_predicted_level_variances"] > 1e-300:
        models = (result[f"ser_predicted_{name}"] for name in ("rin_model", "level_variances"))
        yield ["", "{:.3e} by the RIN model, {:.3e} by each level's variance".format(*models)]
    if result["ser_calibrated"] is not None:
        yield ["", f"{show_rate(result['ser_calibrated'])} by the calibration (with no band limit)"]
    if counted:
        yield from _counted(result)


def _predicted(result: Json) -> str:
    predicted, interval = result["ser_predicted"], result["ser_predicted_interval"]
    if predicted is None:
        return "none for this detector"
    return estimate(predicted, interval, ".3e") if interval else show_rate(0)


def _account(account: Json, counted: str) -> str:
    names = {"training": "training", "counted": counted, "ends": "at the ends"}
    names["out_of_lock"] = "out of lock"
    parts = [f"{account[key]:,} {name}" for key, name in names.items() if account[key]]
    return f"{account['captured']:,} symbols: {', '.join(parts)}"


def _counted(result: Json) -> Iterator[list[str]]:
    if (events := result.get("error_events")) and events["dispersion"] > 1:
        count, longest = sum(events["lengths"].values()), max(map(int, events["lengths"]))
        yield ["error events", f"{count:,}; the longest has {longest:,} errors"]
    if result["errors"]:
        rules = [f"{rule} {errors:,}" for rule, errors in result["rule_errors"].items()]
        name = "slicer, by rule" if result.get("slicer") else "errors by rule"
        yield [name, f"{', '.join(rules)}; in hindsight {result['best_errors']:,}"]
    name = "slicer's MI, GMI" if result.get("slicer") else "MI, GMI"
    yield [name, f"{result['mi_bits']:.4f}, {show(result['gmi_bits'], '.4f')} bit/symbol"]
    yield from _rate(result)
    if result.get("detector") == "mlse" and result.get("ngmi") is None:
        yield ["NGMI", "needs soft output: --detector bcjr"]
    if kp4 := result["kp4"]:
        worst = f"worst codeword {kp4['worst']} bad of 544 symbols (margin {kp4['margin_symbols']})"
        yield ["KP4", f"{worst}; {kp4['uncorrectable']:,} of {kp4['codewords']:,} codewords lost"]
