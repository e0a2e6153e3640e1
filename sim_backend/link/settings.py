"""The physics keys of a bench file's [sim] table."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

# Above the lower limit, a filter's impulse response is short enough to tabulate.
_LEAST_HZ = {
    "awg_bandwidth_hz": 1e8,
    "transmitter_bandwidth_hz": 1e8,
    "scope_bandwidth_hz": 1e8,
    "scope_cutoff_hz": 1e9,
    "thermal_corner_hz": 1e8,
}
# Noise is simulated out to several times the bandwidth of a scope that aliases.
_MOST_ALIASED_HZ = 500e9

_REALISTIC = {
    "symbol_sampler": False,
    "awg_bandwidth_hz": 80e9,
    "awg_enob": 6.5,
    "awg_noise_v": 1e-3,
    "reflection": 0.04,
    "mzm_bias_error_v": 0.005,
    "mzm_extinction_db": 25.0,
    "shot_noise": True,
    "ac_cutoff_hz": 1e6,
    "clip_v": 1.5,
    "scope_bandwidth_hz": 100e9,
    "scope_enob": 7.0,
    "scope_noise_v": 2e-4,
    "jitter_s": 50e-15,
    "wander_s": 1e-12,
    "interleave_offset": 3e-4,
    "interleave_gain": 2e-3,
}


def _key(description: str, least: float, most: float) -> Any:
    return Field(description=description, ge=least, le=most)


class LinkSettings(BaseModel):
    """The link between the AWG and the scope. An impairment that is set to 0 is absent.

    The defaults written here are the `paper` profile's. The `realistic` profile has others, and a
    key that is given outranks either.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    profile: Annotated[
        Literal["paper", "realistic"], Field(description="Defaults for the other keys")
    ] = "paper"
    symbol_sampler: Annotated[
        bool,
        Field(
            description="RIN at the symbol instants, as in the paper, unless the link needs a field"
        ),
    ] = True

    awg_bandwidth_hz: Annotated[float, _key("AWG's 3 dB bandwidth", 0, 1e13)] = 0
    awg_enob: Annotated[float, _key("AWG's effective bits over the waveform's span", 0, 24)] = 0
    awg_noise_v: Annotated[float, _key("AWG's own noise, rms, while its output is on", 0, 1)] = 0
    reflection: Annotated[float, _key("Echo in the drive cable, as an amplitude ratio", -1, 1)] = 0
    reflection_delay_s: Annotated[float, _key("Delay of that echo", 0, 1e-6)] = 80e-12
    driver_cutoff_hz: Annotated[float, _key("Corner of an AC-coupled driver", 0, 1e11)] = 0
    bias_v: Annotated[float, _key("Bias set by hand, added behind the driver", -100, 100)] = 0

    rin_db: Annotated[float, _key("Laser's RIN in dB/Hz, away from any peak", -300, -100)] = -140
    rin_peak_db: Annotated[float, _key("Height of the relaxation peak above rin_db", 0, 40)] = 0
    rin_peak_hz: Annotated[float, _key("Frequency of the relaxation peak", 1e8, 1e12)] = 8e9
    rin_peak_width_hz: Annotated[float, _key("Full width of that peak", 1e7, 1e12)] = 3e9
    laser_reference_dbm: Annotated[float, _key("Power at which these keys hold", -30, 30)] = 10
    rin_slope: Annotated[float, _key("RIN falls by this many dB for a dB more power", 0, 3)] = 0
    rin_peak_exponent: Annotated[float, _key("Peak's frequency goes as power to this", 0, 1)] = 0
    linewidth_hz: Annotated[float, _key("Laser's Lorentzian linewidth, in full", 0, 1e9)] = 0
    wavelength_nm: Annotated[float, _key("Wavelength, for the dispersion", 400, 2200)] = 1550

    transmitter: Annotated[
        Literal["mzm", "eml", "dml"], Field(description="What modulates the light")
    ] = "mzm"
    transmitter_bandwidth_hz: Annotated[float, _key("Its 3 dB bandwidth", 0, 1e13)] = 0
    mzm_v_pi_v: Annotated[float, _key("Modulator's V_pi, at the AWG's output", 1e-3, 100)] = 0.6
    mzm_bias_error_v: Annotated[float, _key("Drive at which it is in quadrature", -100, 100)] = 0
    mzm_extinction_db: Annotated[float, _key("Modulator's extinction; 0 is perfect", 0, 100)] = 0
    eml_v0_v: Annotated[float, _key("Reverse voltage at which an EML passes 1/e", 1e-2, 100)] = 0.5
    eml_extinction_db: Annotated[float, _key("An EML's extinction; 0 is perfect", 0, 100)] = 15
    dml_swing_v: Annotated[float, _key("A DML's drive from threshold to full", 1e-2, 100)] = 0.6
    dml_damping: Annotated[float, _key("Damping ratio of its resonance", 0.05, 2)] = 0.5
    dml_adiabatic_hz: Annotated[float, _key("Its frequency shift at full power", 0, 2e10)] = 0
    chirp: Annotated[float, _key("Modulator's chirp parameter, alpha", -10, 10)] = 0

    fibre_loss_db: Annotated[float, _key("Loss of the fibre", 0, 100)] = 0.7
    dispersion_ps_nm: Annotated[float, _key("Dispersion of the whole fibre", -5e3, 5e3)] = 0
    mpi_db: Annotated[float, _key("A delayed copy of the light is this far down", 0, 100)] = 0
    mpi_delay_s: Annotated[float, _key("Delay of that copy", 0, 1e-6)] = 50e-9
    osnr_db: Annotated[float, _key("Amplifier's OSNR in 12.5 GHz; 0 is no amplifier", 0, 100)] = 0
    optical_filter_hz: Annotated[float, _key("Full width of its noise", 1e10, 2e12)] = 200e9

    responsivity_a_w: Annotated[float, _key("Photodiode's responsivity", 1e-3, 100)] = 0.5
    apd_gain: Annotated[float, _key("Avalanche gain; 1 is a PIN photodiode", 1, 1e3)] = 1
    apd_excess_noise: Annotated[float, _key("Its excess noise factor, as a ratio", 1, 1e3)] = 1
    shot_noise: Annotated[bool, Field(description="Add the photocurrent's shot noise")] = False
    thermal_a_rthz: Annotated[float, _key("One-sided thermal noise density", 0, 1e-6)] = 18e-12
    thermal_corner_hz: Annotated[float, _key("Where its power has doubled", 0, 1e13)] = 0
    tia_gain_ohm: Annotated[float, _key("Transimpedance", 1, 1e6)] = 400
    compression: Annotated[float, _key("Share of the output lost at compression_v", 0, 0.3)] = 0
    compression_v: Annotated[float, _key("That output, uncompressed, with its DC", 1e-6, 100)] = 0.5
    ac_cutoff_hz: Annotated[float, _key("Corner of the AC coupling, for droop", 0, 1e11)] = 0
    clip_v: Annotated[float, _key("The front end clips at plus and minus this", 0, 100)] = 0

    scope_bandwidth_hz: Annotated[float, _key("3 dB bandwidth of receiver and scope", 0, 1e13)] = 0
    scope_cutoff_hz: Annotated[float, _key("The scope cuts off sharply here", 0, 1e12)] = 0
    scope_anti_alias: Annotated[
        bool, Field(description="A scope with a band limit passes nothing above half its rate")
    ] = True
    scope_enob: Annotated[float, _key("Scope's effective bits over its range", 0, 24)] = 0
    scope_noise_v: Annotated[float, _key("Scope's own noise, rms, at any range", 0, 1)] = 0
    clock_offset_ppm: Annotated[float, _key("How fast the scope's clock runs", -1e4, 1e4)] = 37
    jitter_s: Annotated[float, _key("Random jitter of each sample, rms", 0, 1e-10)] = 0
    wander_s: Annotated[float, _key("Sinusoidal wander of the scope's clock, peak", 0, 1e-8)] = 0
    wander_hz: Annotated[float, _key("Frequency of that wander", 0, 1e10)] = 300e3
    interleave_offset: Annotated[
        float, _key("Offset between the scope's 8 converters, rms, over its range", 0, 1)
    ] = 0
    interleave_gain: Annotated[float, _key("Their relative gain error, rms", 0, 1)] = 0

    @property
    def needs_field(self) -> bool:
        """Whether the light's phase matters, so that its power alone does not describe it."""
        return bool(self.dispersion_ps_nm or self.mpi_db or self.osnr_db)

    @model_validator(mode="before")
    @classmethod
    def _apply_profile(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("profile") == "realistic":
            return _REALISTIC | given
        return given

    @model_validator(mode="after")
    def _check_bandwidths(self) -> "LinkSettings":
        for name, least in _LEAST_HZ.items():
            if 0 < getattr(self, name) < least:
                raise ValueError(f"{name} is in hertz: give {least:g} or more, or 0 for no limit")
        band_hz = self.scope_cutoff_hz or self.scope_bandwidth_hz
        if not (self.scope_anti_alias or 0 < band_hz <= _MOST_ALIASED_HZ):
            raise ValueError(
                "with scope_anti_alias off, noise folds in from the receiver's whole band: give a "
                f"scope_bandwidth_hz or scope_cutoff_hz of up to {_MOST_ALIASED_HZ:g}"
            )
        return self
