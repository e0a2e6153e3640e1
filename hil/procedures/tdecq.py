"""Judging a PAM-4 transmitter, from a file, a store, samples in memory or a bench."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dsp.errors import InputError
from dsp.notebook import interactive
from dsp.receiver.metrics.tdecq.settings import TdecqSettings
from dsp.theory.constellation import Constellation
from hil.analysis.inputs import Input, StrPath
from hil.analysis.stated import noting_rates
from hil.analysis.tdecq.capture import Tdecq
from hil.analysis.tdecq.file import inputs_of, read_dark, tdecq_of_inputs
from hil.analysis.tdecq.record import tdecq_input
from hil.capture import Capture
from hil.util.jsonable import Json

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from hil.bench.config import Bench
    from hil.files.calibration import Calibration
    from hil.procedures.point import Point


@interactive("Measuring TDECQ")
def tdecq(
    source: "StrPath | Capture | Bench",
    *,
    channel: str | None = None,
    segment: int | None = None,
    sample_rate_hz: float | None = None,
    dtype: str | None = None,
    baud: float | None = None,
    constellation: Constellation | None = None,
    reference: "StrPath | ArrayLike | None" = None,
    reference_channel: str | None = None,
    strict_reference: bool | None = None,
    prefiltered: bool | None = None,
    scope_noise: float | None = None,
    dark: StrPath | Capture | None = None,
    calibration: "Calibration | None" = None,
    scope_bandwidth_hz: float | None = None,
    dark_level: float | None = None,
    power_dbm: float | None = None,
    er_db: float | None = None,
    taps: int | None = None,
    precursors: int | None = None,
    target_ser: float | None = None,
    threshold_adjust: float | None = None,
    clock_bandwidth_hz: float | None = None,
    symbols: int | None = None,
    point: "Point | None" = None,
    seed: int | None = None,
    out: StrPath | None = None,
    say: Callable[[str], None] = lambda message: None,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Json:
    """Measure TDECQ, outer OMA, extinction ratio, R_LM and RIN_OMA, as `hil tdecq` does.

    The steps follow public descriptions of IEEE 802.3 clause 121.8.5, and no compliance is
    claimed. What is given replaces what a file or store says.

    Parameters
    ----------
    source : path-like, Capture or Bench
        A scope's file, a store, samples in memory, or a bench from `load_bench` or as a .toml
        file. A bench sends SSPRQ, and then takes a dark capture.
    channel : str, optional
        Which channel, variable or column of a file, or which point or record of a store.
    segment : int, optional
        Which of several acquisitions, from 1.
    sample_rate_hz : float, optional
        In samples a second; for a sampling scope's export, samples a UI times the baud rate.
    dtype : str, optional
        The sample type of a file with no header, such as "int8".
    baud : float, optional
        In symbols a second. By default the file's, or else from the spectrum.
    constellation : dsp.Constellation, optional
        It must have four levels. It says that a reference of bits is to be read in pairs.
    reference : path-like, str or array_like, optional
        What was sent: a file, a standard pattern's name or level indices. By default SSPRQ,
        PRBS13Q and PRBS31Q are looked for, and failing that the symbols are decided blind.
    reference_channel : str, optional
        Which variable or column holds them; alone, it is taken from `source`.
    strict_reference : bool, optional
        Take the reference only as it is given.
    prefiltered : bool, optional
        Whether the scope has already applied the reference filter, a fourth-order Bessel-Thomson
        low-pass that is 3 dB down at half the baud rate.
    scope_noise : float, optional
        sigma_S, the rms noise of scope and photoreceiver after that filter, in the capture's unit.
    dark : path-like or Capture, optional
        A capture with no light and the same settings. It gives `scope_noise` and `dark_level`.
    calibration : Calibration, optional
        For a capture in volts, it gives the OMA in dBm and, failing those two, the scope's noise.
    scope_bandwidth_hz : float, optional
        In Hz, to be checked against the baud rate. A store knows it.
    dark_level : float, optional
        What a DC-coupled capture reads with no light, in its own unit. `er_db` needs it.
    power_dbm : float, optional
        The mean optical power in dBm. With `dark_level` or `er_db` it gives the OMA in dBm.
    er_db : float, optional
        The extinction ratio in dB, where it cannot be measured.
    taps : int, optional
        Of the reference equaliser, one UI apart; 5 by default.
    precursors : int, optional
        The most taps before the main one; 2 by default.
    target_ser : float, optional
        The symbol error rate up to which noise is added; 4.8e-4 by default.
    threshold_adjust : float, optional
        The share of OMA by which each threshold may move; 0 by default.
    clock_bandwidth_hz : float, optional
        The clock recovery's corner in Hz. By default 4 MHz, less in proportion below 26.5625 GBd.
    symbols : int, optional
        The most that are measured; by default 262,140, which is four periods of SSPRQ.
    point : Point, optional
        On a bench: the power, and another pattern or your own waveform. By default the OMA is
        0 dBm, or the nearest that the bench's limits allow.
    seed : int, optional
        On a bench: of the simulator's noise.
    out : path-like, optional
        On a bench: the new store; by default a new name in the working folder.
    say : callable, optional
        Is given a line of text before each capture.
    progress : callable, optional
        Is given the work done and the work in all.

    Returns
    -------
    dict
        What `hil tdecq --json` prints; for a sweep, a list of these under `points`. Powers are in
        the capture's `unit`, intervals are 95 %, and what is not determined is `None`.

        - `tdecq_db`, `tdecq_db_interval`, and `repeatability_db`, the standard deviation over
          captures like this one. `warnings` says why there is none.
        - `tdecq_estimate_db`: what the steps give where the eye is open but the capture cannot
          support the figure.
        - `eye_closed`, and `ser_without_added_noise` in the worse window.
        - `taps`, earliest first, `main_tap` counted from 0, and their noise gain `ceq_db`.
        - `windows_ui` from the mean crossing, and `thresholds` in OMA from `average_power`.
        - `sigma_g`, `sigma_s` and `scope_noise_source`.
        - `penalties_db`: what `bandwidth`, `level_mismatch`, `distortion` and `noise` add in turn.
        - `outer_oma`, `outer_oma_interval`, the numbers of `runs` of 0s and 3s behind it,
          `outer_oma_dbm`, `oma_minus_tdecq_dbm` and `er_db`.
        - `levels`, with the outer ones at -3 and 3, and `rlm`.
        - `rin_oma_db_hz` and `rin_oma_db_hz_interval`, whose top alone is a bound.
        - `baud`, `samples_per_ui`, `symbols`, `pattern`, `inverted` and `settings`.
        - `definitions` of the figures, and what is `unconfirmed`.
        - From a bench or its store: `oma_dbm`, `rop_dbm`, `laser_dbm`, `set_by`, `pam`,
          `simulated`, `seed` and `varied`, as for `run`; from a bench also `notes` and `store`.
          A store of two measurements has the first under `before`, and a point of a sweep that
          failed has its `error`.

    Raises
    ------
    InputError
        For impossible input, or a signal that is not PAM-4.
    LockError
        If the clock or the pattern is not found.

    Examples
    --------
    >>> import numpy as np, dsp, hil
    >>> ideal = np.repeat(dsp.standard_pattern("PRBS13Q") + 2.0, 16)
    >>> result = hil.tdecq(hil.Capture(ideal, 16 * 50e9), baud=50e9, dark_level=0)
    >>> result["pattern"], round(result["tdecq_db"], 1), round(result["er_db"], 1)
    ('PRBS13Q', 0.3, 4.0)
    """
    given = _given(
        prefiltered=prefiltered,
        scope_noise=scope_noise,
        scope_bandwidth_hz=scope_bandwidth_hz,
        taps=taps,
        precursors=precursors,
        target_ser=target_ser,
        threshold_adjust=threshold_adjust,
        clock_bandwidth_hz=clock_bandwidth_hz,
        symbols=symbols,
    )
    read = _given(channel=channel, segment=segment, sample_rate_hz=sample_rate_hz, dtype=dtype)
    read |= _given(reference=reference, reference_channel=reference_channel)
    read |= _given(strict_reference=strict_reference, dark_level=dark_level)
    known = _given(baud=baud, constellation=constellation, er_db=er_db)
    if isinstance(source, Capture) or (isinstance(source, str | PathLike) and not is_bench(source)):
        _refuse(_given(point=point, seed=seed, out=out), "a bench", "a file or a capture")
        TdecqSettings(**given)
        dark = None if dark is None else read_dark(dark, channel, dtype)

        def measure(one: Input) -> Tdecq:
            with noting_rates(one.capture, one.settings.baud):
                return tdecq_input(
                    one,
                    given,
                    dark=dark,
                    calibration=calibration,
                    power_dbm=power_dbm,
                )

        return tdecq_of_inputs(inputs_of(source, **read, **known), measure, progress)

    from hil.procedures.tdecq_bench import tdecq_on_bench

    _refuse(read | _given(dark=dark, power_dbm=power_dbm), "a file", "a bench")
    known |= _given(calibration=calibration)
    return tdecq_on_bench(source, point, given, seed=seed, out=out, say=say, **known)


def is_bench(path: StrPath) -> bool:
    return Path(path).suffix.lower() == ".toml"


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _refuse(options: dict[str, Any], meant: str, found: str) -> None:
    if options:
        raise InputError(f"{next(iter(options))} is for {meant}, and this is {found}; drop it")
