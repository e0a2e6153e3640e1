"""Which RESULTs make one curve, and their counted and predicted BERs."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dsp.errors import InputError
from dsp.theory.channel import Channel
from dsp.theory.constellation import Constellation
from dsp.theory.detection import decision_regions
from dsp.theory.error_rates import symbol_error_rate
from dsp.theory.labelling import bit_error_rate, standard_labelling
from hil.analysis.power import rop_dbm
from hil.analysis.sensitivity.crossing import BerPoints
from hil.util.jsonable import Json


@dataclass(frozen=True, eq=False)
class Curve:
    """`traits` name it in JSON: its `format`, `pam` and `varied` keys. No result is an error."""

    traits: Json
    results: Sequence[Json]

    @cached_property
    def placed(self) -> list[tuple[float, Json]]:
        """The results whose received power is known, each after that power."""
        return [(dbm, result) for result in self.results if (dbm := rop_dbm(result)) is not None]

    @property
    def powers(self) -> int:
        """How many it has, to a tenth of a dB."""
        return len({round(dbm, 1) for dbm, _ in self.placed})

    @cached_property
    def counted(self) -> BerPoints:
        return BerPoints.of(
            [
                (dbm, result["ber"], *result["ber_interval"])
                for dbm, result in self.placed
                if result.get("ber_interval")
            ]
        )

    @cached_property
    def predicted(self) -> BerPoints:
        rows = [(dbm, predicted_ber(result)) for dbm, result in self.placed]
        return BerPoints.of([(dbm, *ber) for dbm, ber in rows if ber])


def curves_of(results: Iterable[Json]) -> list[Curve]:
    """One for each format and set of varied keys, even if every point of it failed."""
    groups: dict[str, tuple[Json, list[Json]]] = {}
    for result in results:
        if order := result.get("pam") or len(result.get("levels", ())):
            name = result.get("format", f"PAM-{order}")
            traits = {"format": name, "pam": order, "varied": result.get("varied", {})}
            members = groups.setdefault(json.dumps(traits), (traits, []))[1]
            members += [] if "error" in result else [result]
    return [Curve(*group) for group in groups.values()]


def format_name(constellation: Constellation) -> str:
    """
    >>> format_name(Constellation.pam(4)), format_name(Constellation([-3, -1.2, 0.7, 3]))
    ('PAM-4', 'shaped PAM-4')
    """
    plain = constellation.normalized() == Constellation.pam(constellation.order)
    return f"{'' if plain else 'shaped '}PAM-{constellation.order}"


def with_formats(points: Sequence[Json], sent: Sequence[Constellation | None]) -> list[Json]:
    """Each point with the name of the `format` that was `sent`. Shapes are told apart by number."""
    names: dict[Constellation | None, Json] = {None: {}}
    seen = Counter[str]()
    for constellation in filter(None, dict.fromkeys(sent)):
        seen[name := format_name(constellation)] += 1
        names[constellation] = {"format": name if seen[name] == 1 else f"{name} ({seen[name]})"}
    return [point | names[each] for point, each in zip(points, sent, strict=True)]


def predicted_ber(result: Json) -> tuple[float, float, float] | None:
    """The predicted SER and the ends of its interval, times the bit errors that each one brings."""
    if not (result.get("ser_predicted") and result.get("ser_predicted_interval")):
        return None
    ser, ber = gaussian_rates(result, result["sigmas"])
    if not (ser and ber):
        return None
    low, high = result["ser_predicted_interval"]
    return result["ser_predicted"] * ber / ser, low * ber / ser, high * ber / ser


def gaussian_rates(result: Json, sigmas: ArrayLike) -> tuple[float, float | None]:
    """The SER and BER of a result's levels and rule, with these standard deviations."""
    try:
        sent = Constellation(result["levels"], result["probs"])
        channel = Channel(sent, np.asarray(sigmas, np.float64))
    except InputError:  # as of an eye so closed that its levels are out of order
        return 0.0, None
    regions, labelling = decision_regions(channel, result["rule"]), standard_labelling(sent.order)
    ber = bit_error_rate(channel, regions, labelling) if labelling else None
    return symbol_error_rate(channel, regions), ber
