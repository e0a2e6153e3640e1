"""The physics keys of a bench file's [sim] table."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

# Above the lower limit, a filter's impulse response is short enough to tabulate.
_LEAST_BANDWIDTH_HZ = 1e8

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
        bool, Field(description="Apply RIN at the symbol instants, as the paper's model does")
    ] = True

    awg_bandwidth_hz: Annotated[float, _key("AWG's 3 dB bandwidth", 0, 1e13)] = 0
    awg_enob: Annotated[float, _key("AWG's effective bits over the waveform's span", 0, 24)] = 0
    awg_noise_v: Annotated[float, _key("AWG's own noise, rms, while its output is on", 0, 1)] = 0
    reflection: Annotated[float, _key("Echo in the drive cable, as an amplitude ratio", -1, 1)] = 0
    reflection_delay_s: Annotated[float, _key("Delay of that echo", 0, 1e-6)] = 80e-12

    rin_db: Annotated[float, _key("Laser's RIN in dB/Hz, away from any peak", -300, -100)] = -140
    rin_peak_db: Annotated[float, _key("Height of the relaxation peak above rin_db", 0, 40)] = 0
    rin_peak_hz: Annotated[float, _key("Frequency of the relaxation peak", 1e8, 1e12)] = 8e9
    rin_peak_width_hz: Annotated[float, _key("Full width of that peak", 1e7, 1e12)] = 3e9

    mzm_v_pi_v: Annotated[float, _key("Modulator's V_pi, at the AWG's output", 1e-3, 100)] = 0.6
    mzm_bias_error_v: Annotated[float, _key("Drive at which it is in quadrature", -100, 100)] = 0
    mzm_extinction_db: Annotated[float, _key("Modulator's extinction; 0 is perfect", 0, 100)] = 0
    fibre_loss_db: Annotated[float, _key("Loss of the fibre", 0, 100)] = 0.7

    responsivity_a_w: Annotated[float, _key("Photodiode's responsivity", 1e-3, 100)] = 0.5
    shot_noise: Annotated[bool, Field(description="Add the photocurrent's shot noise")] = False
    thermal_a_rthz: Annotated[float, _key("One-sided thermal noise density", 0, 1e-6)] = 18e-12
    tia_gain_ohm: Annotated[float, _key("Transimpedance", 1, 1e6)] = 400
    ac_cutoff_hz: Annotated[float, _key("Corner of the AC coupling, for droop", 0, 1e11)] = 0
    clip_v: Annotated[float, _key("The front end clips at plus and minus this", 0, 100)] = 0

    scope_bandwidth_hz: Annotated[float, _key("3 dB bandwidth of receiver and scope", 0, 1e13)] = 0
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

    @model_validator(mode="before")
    @classmethod
    def _apply_profile(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("profile") == "realistic":
            return _REALISTIC | given
        return given

    @model_validator(mode="after")
    def _check_bandwidths(self) -> "LinkSettings":
        for name in ("awg_bandwidth_hz", "scope_bandwidth_hz"):
            if 0 < getattr(self, name) < _LEAST_BANDWIDTH_HZ:
                raise ValueError(
                    f"{name} is in hertz: give {_LEAST_BANDWIDTH_HZ:g} or more, or 0 for no limit"
                )
        return self
