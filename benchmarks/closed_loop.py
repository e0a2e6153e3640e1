"""`hil run` on the simulated bench, against the paper's formulas for the true settings.

    python benchmarks/closed_loop.py [grid] [dialects] [rin] [reshape]

It exits 1 if a figure is out of bounds: sigma_rin 3 %, sigma_ele 8 %, P_X 0.005, and SER 15 % plus
three standard errors of the count.
"""

import itertools
import json
import math
import sys
import tempfile

import numpy as np
from click.testing import CliRunner

from dsp import Constellation, Link, predict, shape
from hil.cli.main import main
from sim_backend.models import MODELS

SEEDS = itertools.count(1)


def hil_run(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        fixed = ["--json", "--seed", next(SEEDS), "--out", f"{folder}/run.zarr"]
        done = CliRunner().invoke(main, ["run", *map(str, [*fixed, *arguments])])
    if done.exit_code:
        raise SystemExit(f"hil run {arguments}: {done.stderr or done.exception!r}")
    return json.loads(done.stdout)


def compare(name, sent, link, *arguments):
    """Print one line, and return whether the run is within bounds, and its result."""
    levels, probs = (",".join(map(repr, values.tolist())) for values in (sent.levels, sent.probs))
    result = hil_run("--levels", levels, "--probs", probs, "--oma-dbm", link.oma_dbm, *arguments)
    true = predict(sent, link)
    rin, ele = ((result[k] or math.nan) / getattr(true, k) - 1 for k in ("sigma_rin", "sigma_ele"))
    p_x = np.abs(result["probs"] - sent.probs).max()
    expected = true.ser * result["symbols"]
    fits = abs(result["errors"] - expected) <= 0.15 * expected + 3 * math.sqrt(expected) + 1
    fits = fits and abs(rin) <= 0.03 and abs(ele) <= 0.08 and p_x <= 0.005
    print(
        f"{name:26} sigma_rin {rin:+6.1%}  sigma_ele {ele:+6.1%}  P_X {p_x:.4f}  "
        f"RIN {result['rin_db_hz'] or math.nan:7.2f}  errors {result['errors']:6} of "
        f"{expected:8.1f}  {result['verdict']:12} {'' if fits else 'OUT OF BOUNDS'}",
        flush=True,
    )
    return fits, result


def grid():
    for order, method, oma_dbm in itertools.product((4, 6, 8), (None, "gs", "ps"), (-6, -4, -2, 0)):
        link, sent = Link(oma_dbm=oma_dbm), Constellation.pam(order)
        if method:
            entropy_bits = 0.89 * math.log2(order) if method == "ps" else None
            sent = shape(method, sent, link, entropy_bits=entropy_bits)
        yield compare(f"PAM-{order} {method or 'uniform'} {oma_dbm} dBm", sent, link)[0]


def dialects():
    sent, link = Constellation.pam(6), Link(oma_dbm=-2)
    true, results = predict(sent, link), []
    for scope, awg in itertools.product(MODELS["scope"], MODELS["awg"]):
        keys = ["--set", f"sim.scope={scope}", "--set", f"sim.awg={awg}"]
        fits, result = compare(f"{scope} {awg}", sent, link, *keys)
        results.append(result)
        yield fits
    for key in ("ser", "sigma_rin", "sigma_ele"):
        low, high = np.transpose([result[f"{key}_interval"] for result in results])
        common, formula = np.median((low + high) / 2), getattr(true, key)
        held = [np.sum((low <= value) & (value <= high)) for value in (common, formula)]
        print(
            f"{key}: of {len(results)} intervals at 95 %, {held[0]} hold the benches' median and "
            f"{held[1]} the formula's value"
        )


def rin():
    for rin_db in (-146, -143, -137, -134):
        link, keys = Link(oma_dbm=0, rin_db=rin_db), ["--set", f"sim.rin_db={rin_db}"]
        yield compare(f"sim.rin_db = {rin_db}", Constellation.pam(6), link, *keys)[0]


def reshape():
    for profile, method in itertools.product(("paper", "realistic"), ("gs", "ps", "joint")):
        after = hil_run(
            *("--pam", 6, "--oma-dbm", 0, "--symbols", "1e7", "--reshape", method),
            *("--set", f"sim.profile={profile}"),
        )
        before = after["before"]["ser_measured"]
        gain = before / (after["ser_measured"] or after["ser_interval"][1])
        print(
            f"{profile:10} {method:6} SER {before:.2e} to {after['ser_measured']:.2e} "
            f"({after['errors']} errors): {gain:.1f} times",
            flush=True,
        )
        yield gain >= 10 or profile == "realistic"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (grid, dialects, rin, reshape)}
    outcomes = [fits for name in sys.argv[1:] or parts for fits in parts[name]()]
    print(f"{sum(outcomes)} of {len(outcomes)} within bounds")
    sys.exit(not all(outcomes))
