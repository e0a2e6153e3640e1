"""Analysing a bench's record, with the settings that it holds."""

from dsp.arrays import Symbols
from dsp.receiver.names import DetectorName, EqualizerName
from dsp.receiver.stages import Detector, Equalizer
from hil.analysis.capture import AnalysisSettings, analyze_capture
from hil.analysis.result import Result
from hil.store import Record


def settings_of(record: Record) -> AnalysisSettings:
    """A bench that recorded no receiver had the default one."""
    return AnalysisSettings.from_json({"receiver": "pin"} | record.settings.get("analysis", {}))


def reference_of(record: Record) -> Symbols | str | None:
    """The symbols that were sent, or the name of a pattern that is too long to store."""
    named = record.settings.get("reference")
    if record.pattern is None and isinstance(named, dict):
        return str(named.get("name"))
    return record.pattern


def analyze_record(
    record: Record,
    *,
    equalizer: EqualizerName | Equalizer | None = None,
    detector: DetectorName | Detector | None = None,
    ffe_taps: int | None = None,
    dfe_taps: int | None = None,
) -> Result:
    """What the receiver makes of a live or stored record. Any thread may call it.

    Parameters
    ----------
    record : Record
        From a station's `capture`, or from the store of a run or a sweep.
    equalizer : str or dsp.Equalizer, optional
        In place of the one that the record names.
    detector : str or dsp.Detector, optional
        Likewise.
    ffe_taps, dfe_taps : int, optional
        Likewise; see `analyze_capture`.

    Returns
    -------
    Result
        As from `analyze_capture`.

    Examples
    --------
    >>> import hil
    >>> record = hil.Store.open("first.zarr").read("capture")  # doctest: +SKIP
    >>> hil.analyze_record(record).verdict  # doctest: +SKIP
    'agree'
    """
    settings = settings_of(record)
    return analyze_capture(
        record.capture,
        reference_of(record),
        settings,
        equalizer=equalizer,
        detector=detector,
        ffe_taps=ffe_taps,
        dfe_taps=dfe_taps,
    )
