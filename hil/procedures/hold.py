"""Keeping light and pattern on, for warm-up, alignment and bias."""

import math
import time
from collections.abc import Callable

from dsp.errors import InputError
from dsp.notebook import in_notebook, interactive
from hil.bench.config import Bench, load_bench
from hil.bench.rig import dark_on_refusal
from hil.procedures.plan import check_measurement
from hil.procedures.point import Point, with_given
from hil.procedures.station import open_station
from hil.util.jsonable import Json

_READ_EVERY_S = 0.1


@interactive("Holding")
def hold(
    bench: Bench | None = None,
    point: Point | None = None,
    *,
    seconds: float | None = None,
    precoding: bool | None = None,
    seed: int | None = None,
    say: Callable[[str], None] = lambda message: None,
    show: Callable[[Json], None] | None = None,
) -> Json:
    """Send a point's pattern at its power, and watch the meter. It ends dark.

    The power is set by the stated losses. A low reading is no fault here and is not made up for,
    so that a fibre can be aligned; an overload, or a laser that goes off, is one.

    Parameters
    ----------
    bench : Bench, optional
        From `load_bench`; by default the simulated one.
    point : Point, optional
        What to send, and how brightly; by default as `run` does.
    seconds : float, optional
        How long, in s; by default until Ctrl-C, which then is the normal end.
    precoding : bool, optional
        Whether to precode by 1/(1 + D) mod M, in place of the point's setting.
    seed : int, optional
        Of the pattern; by default a new one.
    say : callable, optional
        Is given a line of text once the light is on.
    show : callable, optional
        Is given the result so far, several times a second. Without it, a notebook shows the ROP.

    Returns
    -------
    dict
        `seconds`, `laser_dbm`, the meter's last reading `rop_dbm`, its `lowest_dbm` and
        `highest_dbm`, and `midway_dbm` between them in watts. What was not read is `None`.

    Examples
    --------
    >>> import hil
    >>> hil.hold(point=hil.Point(rop_dbm=-8), seconds=60)["rop_dbm"]  # doctest: +SKIP
    -8.0
    """
    bench, point = bench or load_bench(), point or Point()
    with dark_on_refusal(bench):
        if seconds is not None and not 0 <= seconds < math.inf:
            raise InputError(f"the time to hold must be 0 s or more, not {seconds:g}")
        point = with_given(point, precoding=precoding)
        check_measurement(bench, point)
    state: Json = {}
    with open_station(bench, seed) as station:
        light = station.rig.light
        setup = station.send(point, aligning=True)
        say(f"Holding {setup.description} on {station.rig.description}")
        start, lowest_w, highest_w = time.monotonic(), math.inf, 0.0
        try:
            while not state or seconds is None or state["seconds"] < seconds:
                time.sleep(_READ_EVERY_S if state else 0)
                station.rig.confirm_on()
                power_w = 1e-3 * 10 ** (light.watch_dbm(True) / 10) if light.meter else math.nan
                lowest_w, highest_w = min(lowest_w, power_w), max(highest_w, power_w)
                state = {
                    "seconds": time.monotonic() - start,
                    "laser_dbm": light.setting.laser_dbm if light.setting else None,
                    "rop_dbm": _dbm(power_w),
                    "lowest_dbm": _dbm(lowest_w),
                    "highest_dbm": _dbm(highest_w),
                    "midway_dbm": _dbm((lowest_w + highest_w) / 2),
                }
                if show:
                    show(state)
                elif in_notebook() and state["rop_dbm"] is not None:
                    say(f"ROP {state['rop_dbm']:.2f} dBm after {state['seconds']:.0f} s")
        except KeyboardInterrupt as interrupt:
            if seconds is not None or not state or hasattr(interrupt, "__notes__"):
                raise
    return state


def _dbm(power_w: float) -> float | None:
    return 10 * math.log10(power_w / 1e-3) if 0 < power_w < math.inf else None
