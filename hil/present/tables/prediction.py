"""A prediction, for people."""

from typing import TYPE_CHECKING

from hil.present.tables.cells import show, show_rate

if TYPE_CHECKING:
    from dsp.theory.prediction import Prediction


def prediction_rows(model: "Prediction") -> list[list[str]]:
    """A name and a text for each figure."""
    rows = [["sigma_ele", show(model.sigma_ele)], ["sigma_rin", show(model.sigma_rin)]]
    if model.sigma_shot:
        rows.append(["sigma_shot", show(model.sigma_shot)])
    rows.append(["beta", show(model.beta, ".5g")])
    for name, rate, floor in [
        ("SER", model.ser, model.ser_floor),
        ("BER", model.ber, model.ber_floor),
    ]:
        if rate is not None:
            rows.append([name, f"{show_rate(rate)} (RIN floor {show_rate(floor)})"])
    for name, value, unit in [
        ("entropy", model.entropy_bits, "bit/symbol"),
        ("MI", model.mi_bits, "bit/symbol"),
        ("GMI", model.gmi_bits, "bit/symbol"),
        ("hard decision, symbols", model.hard_symbol_bits, "bit/symbol"),
        ("hard decision, bits", model.hard_binary_bits, "bit/symbol"),
        ("OMA for the target", model.required_oma_dbm, "dBm"),
        ("worst RIN for the target", model.max_rin_db_hz, "dB/Hz"),
    ]:
        if value is not None:
            rows.append([name, f"{value:.{2 if unit.startswith('dB') else 4}f} {unit}"])
    return rows
