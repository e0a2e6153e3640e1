"""The LINK options: a physical link, or the equivalent channel's noise given directly."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import click

from dsp.errors import InputError
from hil.cli.options.files import calibration_option
from hil.cli.options.format import format_options, rule_option
from hil.cli.options.params import NUMBER, option_group
from hil.cli.output import note

if TYPE_CHECKING:
    from dsp.theory.channel import Noise
    from dsp.theory.constellation import Constellation
    from dsp.theory.link import Link
    from hil.files.calibration import Calibration

DEFAULT_ORDER = 4

# Each physical option: its flag, the noise figures that it feeds, and its help.
_ELE, _RIN, _BETA = "sigma_ele", "sigma_rin", "beta"
_PHYSICAL = {
    "oma_dbm": ("--oma-dbm", {_ELE}, "Transmitted OMA, dBm.  [default: 0]"),
    "rin_db": ("--rin-db", {_RIN}, "Laser RIN, dB/Hz.  [default: -140]"),
    "er_db": ("--er-db", {_BETA}, "Extinction ratio, dB.  [default: 5]"),
    "bandwidth_hz": (
        "--bandwidth",
        {_ELE, _RIN},
        "Noise bandwidth, Hz.  [default: 68G, 52G, 45G for PAM-4, 6, 8]",
    ),
    "length_km": ("--length-km", {_ELE}, "Fibre length, km.  [default: 2]"),
    "attenuation_db_km": ("--attenuation-db-km", {_ELE}, "Fibre loss, dB/km.  [default: 0.35]"),
    "responsivity_a_w": ("--responsivity-a-w", {_ELE}, "Responsivity, A/W.  [default: 0.5]"),
    "thermal_a_rthz": ("--thermal-a-rthz", {_ELE}, "Thermal noise, A/sqrt(Hz).  [default: 18p]"),
}
_DIRECT = {
    _ELE: "Thermal noise on the levels' scale, in place of the link's.",
    _RIN: "Relative noise, sqrt(RIN * bandwidth), in place of the link's.",
    _BETA: "Bias on the levels' scale, in place of --er-db.",
}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class LinkOptions:
    """The LINK options that were given, by the name of their field in `Link` or `Noise`."""

    physical: dict[str, Any]
    direct: dict[str, float]
    shot_noise: bool | None
    calibration: "Calibration | None"

    @property
    def any_given(self) -> bool:
        return self != LinkOptions({}, {}, None, None)

    def link(self) -> "Link":
        """The paper's link, changed by the calibration, and then by the options."""
        from dsp.theory.link import Link

        link = Link(**self.physical)
        if self.calibration:
            # Applied to the options, since noise measured in watts needs the responsivity.
            link = replace(self.calibration.apply(link), **self.physical)
        return link if self.shot_noise is None else replace(link, shot_noise=self.shot_noise)

    def resolve(self, constellation: "Constellation") -> "Link | Noise":
        """The link; or, if any noise figure was given directly, its noise with those replaced."""
        if not self.direct:
            return self.link()
        self._refuse_overridden()
        if (_ELE in self.direct) != (_RIN in self.direct):
            missing = _RIN if _ELE in self.direct else _ELE
            note(f"note: {missing} is the link's; give {_flag(missing)} 0 to leave it out")
        link = replace(self.link(), shot_noise=False) if _ELE in self.direct else self.link()
        return replace(link.noise(constellation), **self.direct)

    def _refuse_overridden(self) -> None:
        given = [_PHYSICAL[name][:2] for name in self.physical]
        if self.shot_noise:
            given.append(("--shot-noise", {_ELE}))
        if self.calibration:
            given.append(("--calibration", {_ELE, _RIN}))
        for flag, feeds in given:
            if feeds <= self.direct.keys():
                others = " and ".join(map(_flag, sorted(feeds)))
                raise InputError(f"{flag} has no effect beside {others}; give one or the other")


def _collecting(
    physical: list[str], direct: list[str]
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """A decorator that adds these options, and passes them on as one `link_options`."""
    add_options = option_group(
        *(click.option(_PHYSICAL[n][0], n, type=NUMBER, help=_PHYSICAL[n][2]) for n in physical),
        click.option(
            "--shot-noise/--no-shot-noise",
            default=None,
            help="Add shot noise, which the paper leaves out.",
        ),
        calibration_option,
        *(click.option(_flag(name), type=NUMBER, help=_DIRECT[name]) for name in direct),
    )

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def collect(
            shot_noise: bool | None, calibration: "Calibration | None", **values: Any
        ) -> None:
            def take(names: list[str]) -> dict[str, Any]:
                return {name: value for name in names if (value := values.pop(name)) is not None}

            options = LinkOptions(take(physical), take(direct), shot_noise, calibration)
            command(link_options=options, **values)

        return add_options(collect)

    return decorate


link_options = _collecting(list(_PHYSICAL), list(_DIRECT))
swept_link_options = _collecting([name for name in _PHYSICAL if name != "oma_dbm"], [])
"""For a command that sweeps the OMA itself."""


def model_options(command: Callable[..., None]) -> Callable[..., None]:
    """FORMAT, LINK and RULE. Passes `constellation`, `link` (a `Link` or a `Noise`) and `rule`."""

    @format_options
    @link_options
    @rule_option
    @functools.wraps(command)
    def resolve(
        constellation: "Constellation | None",
        link_options: LinkOptions,
        rule: str | None,
        **rest: Any,
    ) -> None:
        from dsp.theory.constellation import Constellation

        constellation = constellation or Constellation.pam(DEFAULT_ORDER)
        link = link_options.resolve(constellation)
        command(constellation=constellation, link=link, rule=rule or "map", **rest)

    return resolve
