"""From the optical link's physical figures to the noise of the equivalent channel."""

import math
from dataclasses import dataclass

from dsp.errors import InputError
from dsp.scalars import make_fields_plain
from dsp.theory.channel import Noise, beta_from_er
from dsp.theory.constellation import Constellation

ELECTRON_CHARGE_C = 1.602176634e-19

# Far wider than any real link: they catch a wrong sign or unit, and keep the arithmetic finite.
_RANGES = {
    "oma_dbm": (-100.0, 100.0),
    "rin_db": (-math.inf, -50.0),
    "er_db": (1e-6, math.inf),
    "length_km": (0.0, 1e4),
    "attenuation_db_km": (0.0, 1e4),
    "loss_db": (0.0, 200.0),
    "responsivity_a_w": (1e-6, 1e4),
    "thermal_a_rthz": (0.0, 1e-3),
    "bandwidth_hz": (1e3, 1e14),
}


def paper_bandwidth_hz(order: int) -> float:
    """The paper's noise bandwidth for PAM-4, 6 or 8; other orders take the next one up, or 8's."""
    if order <= 4:
        return 68e9
    return 52e9 if order <= 6 else 45e9


@dataclass(frozen=True, kw_only=True)
class Link:
    """An unamplified IM-DD link. The defaults are the paper's.

    Parameters
    ----------
    oma_dbm : float
        The outer OMA at the transmitter, before the fibre, in dBm.
    rin_db : float
        The laser's RIN in dB/Hz, one-sided.
    er_db : float
        The extinction ratio between the outer levels, in dB.
    length_km : float
        The fibre's length in km.
    attenuation_db_km : float
        The fibre's loss in dB/km.
    responsivity_a_w : float
        The photodiode's responsivity in A/W.
    thermal_a_rthz : float
        The receiver's noise at its input in A/sqrt(Hz), one-sided.
    bandwidth_hz : float, optional
        The one-sided noise bandwidth in Hz. By default, the paper's for the constellation: 68 GHz
        up to PAM-4, 52 GHz up to PAM-6, and then 45 GHz.
    shot_noise : bool
        Whether to add shot noise, which the paper leaves out.

    Examples
    --------
    >>> import dsp
    >>> link, pam4 = dsp.Link(oma_dbm=0), dsp.Constellation.pam(4)
    >>> round(link.noise(pam4).sigma_ele, 4), round(link.noise(pam4).sigma_rin, 4)
    (0.0662, 0.0261)
    >>> round(link.gain_ohm(pam4)), link.noise_bandwidth_hz(4) / 1e9
    (14099, 68.0)
    """

    oma_dbm: float = 0.0
    rin_db: float = -140.0
    er_db: float = 5.0
    length_km: float = 2.0
    attenuation_db_km: float = 0.35
    responsivity_a_w: float = 0.5
    thermal_a_rthz: float = 18e-12
    bandwidth_hz: float | None = None
    shot_noise: bool = False

    def __post_init__(self) -> None:
        make_fields_plain(self)
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(
                    f"{name} = {value:g} is outside {low:g} to {high:g}; "
                    f"check its {'unit' if value > 0 and high > 0 else 'sign'}"
                )

    @property
    def loss_db(self) -> float:
        """The fibre's whole loss, in dB."""
        return self.length_km * self.attenuation_db_km

    def noise_bandwidth_hz(self, order: int) -> float:
        """The noise bandwidth in use.

        Parameters
        ----------
        order : int
            The number of levels.

        Returns
        -------
        float
            `bandwidth_hz` if it is set, or else the paper's for `order`, in Hz.
        """
        return self.bandwidth_hz or paper_bandwidth_hz(order)

    def gain_ohm(self, constellation: Constellation) -> float:
        """The receiver's gain G = 1 / (R phi eta), which puts the photocurrent on the levels.

        Parameters
        ----------
        constellation : Constellation
            Its outer levels span the OMA.

        Returns
        -------
        float
            Level units for each ampere.
        """
        received_oma_w = 1e-3 * 10 ** ((self.oma_dbm - self.loss_db) / 10)
        span = constellation.levels[-1] - constellation.levels[0]
        return float(span / (self.responsivity_a_w * received_oma_w))

    def noise(self, constellation: Constellation) -> Noise:
        """The link's noise at the slicer.

        Parameters
        ----------
        constellation : Constellation
            It sets the scale, and the default bandwidth B.

        Returns
        -------
        Noise
            sigma_ele^2 = G^2 (N0/2) B, sigma_rin^2 = RIN B and, if on, sigma_shot^2 = 2 q G B.
        """
        bandwidth_hz = self.noise_bandwidth_hz(constellation.order)
        gain = self.gain_ohm(constellation)
        shot_variance = 2 * ELECTRON_CHARGE_C * gain * bandwidth_hz if self.shot_noise else 0.0
        return Noise(
            sigma_ele=gain * self.thermal_a_rthz * math.sqrt(bandwidth_hz),
            sigma_rin=math.sqrt(10 ** (self.rin_db / 10) * bandwidth_hz),
            beta=beta_from_er(constellation, self.er_db),
            sigma_shot=math.sqrt(shot_variance),
        )


def noise_of(link: Link | Noise | None, constellation: Constellation) -> Noise:
    """The noise of `link`, which may already be one; `None` is the paper's link."""
    return link if isinstance(link, Noise) else (link or Link()).noise(constellation)
