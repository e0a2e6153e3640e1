"""The main job: send a pattern, capture it, and compare the errors with the prediction."""

import dataclasses
import math
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import numpy as np

from dsp.errors import InputError
from dsp.notebook import interactive
from dsp.receiver.names import DetectorName, EqualizerName
from dsp.receiver.stages import Detector, Equalizer
from dsp.theory.channel import Noise
from dsp.theory.constellation import Constellation
from dsp.theory.link import Link
from hil.analysis.response import measure_response
from hil.analysis.stored import stored_points
from hil.bench.config import Bench, chosen_seed, load_bench
from hil.bench.rig import dark_on_refusal
from hil.files import preemphasis as filters
from hil.files.preemphasis import Preemphasis
from hil.procedures.conditions import calibrated_ser
from hil.procedures.keeping import kept_if_used, with_origin
from hil.procedures.plan import Setup, check_measurement
from hil.procedures.point import Point, with_given
from hil.procedures.preemphasis import check_searchable, choose, with_doubt
from hil.procedures.recorded_tdecq import for_tdecq
from hil.procedures.recorder import Progress, record_point
from hil.procedures.station import Station, open_station
from hil.store import Store
from hil.util.durable import refuse_existing
from hil.util.jsonable import Json

Reshape = Literal["gs", "ps", "joint"]

# The paper shapes PAM-6 at 2.30 bits, 89 % of what it can carry.
_DEFAULT_ENTROPY_SHARE = 2.30 / math.log2(6)


@interactive("Measuring")
def run(
    bench: Bench | None = None,
    point: Point | None = None,
    *,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    reshape: Reshape | None = None,
    entropy_bits: float | None = None,
    equalizer: EqualizerName | Equalizer | None = None,
    detector: DetectorName | Detector | None = None,
    ffe_taps: int | None = None,
    dfe_taps: int | None = None,
    precoding: bool | None = None,
    preemphasis: bool | Preemphasis | str | os.PathLike[str] = False,
    save_preemphasis: str | os.PathLike[str] | None = None,
    tdecq: bool = False,
    say: Callable[[str], None] = lambda message: None,
    progress: Progress = lambda done, total: None,
) -> Json:
    """Measure one point, store its captures, and compare the count with the prediction.

    Parameters
    ----------
    bench : Bench, optional
        From `load_bench`; by default the simulated one.
    point : Point, optional
        What to send, at which OMA and for how long; by default `hil.Point()`.
    seed : int, optional
        Of the pattern and the simulator's noise; by default a new one.
    out : path, optional
        The new store; by default a new name in the working folder.
    reshape : {"gs", "ps", "joint"}, optional
        Then optimise the levels, P_X or both for the measured noise, and measure again.
    entropy_bits : float, optional
        The least entropy for "ps" and "joint", in bits a symbol; by default 0.89 log2(M).
    equalizer, detector : str or object, optional
        A name, or a `dsp.Equalizer` or `dsp.Detector` of your own, in place of the point's.
    ffe_taps, dfe_taps : int, optional
        Fixed lengths for the built-in equaliser, in place of the point's.
    precoding : bool, optional
        Whether to precode by 1/(1 + D) mod M, in place of the point's setting.
    preemphasis : bool, Preemphasis or path
        True: then measure the link's response, try filters that undo more and more of its loss,
        and measure again with the best, or with the plain waveform if none is better. A filter or
        its file is used as it is, in place of the point's.
    save_preemphasis : path, optional
        A new file for the filter that is found. If the plain waveform is kept, it has one tap.
    tdecq : bool
        Also give `tdecq_db`, and under `tdecq` all that `hil.tdecq` finds. The format is PAM-4,
        the pattern is SSPRQ unless the point has one, and a dark capture is taken too.
    say : callable, optional
        Is given a line of text before each measurement.
    progress : callable, optional
        Called as `progress(done, total)` while the work goes on.

    Returns
    -------
    dict
        What `hil run --json` prints. With `reshape` or `preemphasis=True`, the first result is
        under `before`. `preemphasis` then says whether a filter was `kept`, and whether the two
        are `compared_at` "equal OMA", "equal peak" or, with less OMA and more drive than before,
        "the drive's limit".

    Examples
    --------
    >>> import hil
    >>> result = hil.run(point=hil.Point(oma_dbm=-8), seed=1, out="run.zarr")  # doctest: +SKIP
    >>> result["ser_measured"], result["ser_predicted"], result["verdict"]  # doctest: +SKIP
    """
    bench, point, seed = bench or load_bench(), point or Point(), chosen_seed(seed)
    path = None if out is None else Path(out)
    is_switch = isinstance(preemphasis, bool | np.bool_)
    searches = is_switch and bool(preemphasis)
    with dark_on_refusal(bench):
        point = with_given(
            point,
            equalizer=equalizer,
            detector=detector,
            ffe_taps=ffe_taps,
            dfe_taps=dfe_taps,
            precoding=precoding,
            preemphasis=None if is_switch else preemphasis,
        )
        point = for_tdecq(bench, point) if tdecq else point
        if path is not None:
            refuse_existing(path)
        check_measurement(bench, point)
        entropy_bits = _checked_entropy(bench, point, reshape, entropy_bits)
        _check_preemphasis(bench, point, searches, reshape, save_preemphasis, path)
        settings = {"bench": bench.to_json(), "point": point.to_json(), "seed": seed}
        settings |= {"reshape": reshape, "entropy_bits": entropy_bits}
        store = Store.create(path, "run", settings)

    def measure(station: Station, point: Point, label: str, **conditions: Json) -> None:
        setup = station.plan(point)
        _check_room(store, setup)
        say(f"Measuring {setup.description} on {station.rig.description}")
        if (expected := calibrated_ser(station.rig.bench, setup, setup.oma_dbm)) is not None:
            say(f"The calibration predicts an SER of {expected:.3e}")
        is_last = label != "before"
        record_point(
            station,
            point,
            store,
            label,
            conditions=conditions,
            tdecq=tdecq,
            is_last=is_last,
            progress=progress,
        )

    with kept_if_used(store):
        with open_station(bench, seed) as station:
            measure(station, point, "before" if reshape or searches else "capture")
            if reshape:
                noise = _noise(stored_points(store)[0].result or {})
                shaped = _shaped(point, noise, reshape, entropy_bits)
                measure(station, dataclasses.replace(point, constellation=shaped), "after")
            elif searches:
                point, found = choose(station, point, measure_response(store.read("before")), say)
                measure(station, point, "after", preemphasis=found)
        if save_preemphasis is not None and point.emphasis:
            filters.save_preemphasis(point.emphasis, save_preemphasis)
        *before, result = (stored.result or {} for stored in stored_points(store))
    result = result | ({"before": before[0]} if before else {}) | {"store": str(store.path)}
    return with_origin(with_doubt(result) if searches else result, store, point)


def _check_preemphasis(
    bench: Bench,
    point: Point,
    searches: bool,
    reshape: Reshape | None,
    save: str | os.PathLike[str] | None,
    out: Path | None,
) -> None:
    if searches:
        check_searchable(bench, point)
    if searches and reshape:
        raise InputError(
            "--preemphasis and --reshape each compare a before with an after; save the filter "
            "first, then reshape with --preemphasis-file"
        )
    if save is None:
        return
    if not searches:
        raise InputError("--save-preemphasis keeps the filter that --preemphasis finds; add that")
    refuse_existing(save)
    if not Path(save).parent.is_dir():
        raise InputError(f"{Path(save).parent}: no such folder for {Path(save).name}")
    if out and Path(save).resolve() == out.resolve():
        raise InputError(f"{out} is to be the store; give the filter another name")


def _checked_entropy(
    bench: Bench, point: Point, reshape: Reshape | None, bits: float | None
) -> float | None:
    """The entropy to shape at. What cannot be shaped is refused before any light is on."""
    if reshape is None:
        if bits is not None:
            raise InputError("an entropy is a target for shaping; add --reshape ps")
        return None
    if "awg" not in bench.roles or point.waveform is not None:
        raise InputError("shaping makes its own waveform, and needs an AWG; drop --reshape")
    if reshape != "gs":
        if point.precoding:
            raise InputError(
                "precoding makes every level equally likely, which undoes probabilistic shaping; "
                "drop --precoding, or use gs"
            )
        if point.pattern is not None:
            raise InputError(f"{point.pattern} sets its own probabilities; drop it, or use gs")
        bits = _DEFAULT_ENTROPY_SHARE * math.log2(point.sent.order) if bits is None else bits
    _shaped(point, Link(), reshape, bits)
    return bits


def _shaped(
    point: Point, link: Link | Noise, reshape: Reshape, entropy_bits: float | None
) -> Constellation:
    from dsp.theory.shaping import shape

    return shape(reshape, point.sent, link, point.rule, entropy_bits)


def _noise(result: Json) -> Noise:
    """The fitted model. Its shape is known even where one term is too small to be reported."""
    from scipy.optimize import nnls

    power = np.add(result["levels"], result["beta"])
    terms = np.column_stack([np.ones_like(power), power**2])
    sigma_ele, sigma_rin = np.sqrt(nnls(terms, np.square(result["sigmas_rin_model"]))[0])
    return Noise(sigma_ele, sigma_rin, result["beta"])


def _check_room(store: Store, setup: Setup) -> None:
    needed = 2 * setup.samples * setup.point.symbols / setup.symbols
    free = shutil.disk_usage(store.path).free
    if setup.point.errors is None and needed > free:
        raise InputError(
            f"{setup.point.symbols:.3g} symbols take {needed / 1e9:.3g} GB, and the disk of "
            f"{store.path} has {free / 1e9:.3g} GB free; capture fewer, or store them elsewhere"
        )
