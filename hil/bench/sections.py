"""The sections and keys of a bench file. Their descriptions are the comments of `hil init`."""

import re
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

PORT_KEYS = ("terminator", "baud_rate", "data_bits", "parity", "stop_bits", "flow_control")


def driver_file(driver: str | None) -> tuple[str, str] | None:
    r"""The file and the class, if `driver` is the user's own.

    >>> driver_file(r"C:\lab\lasers.py:Acme"), driver_file("santec-tsl")
    (('C:/lab/lasers.py', 'Acme'), None)
    """
    found = re.fullmatch(r"\s*(.+\.py)\s*(?::+\s*(\w*)\s*)?", driver or "", re.I | re.DOTALL)
    return (found[1].replace("\\", "/"), found[2] or "") if found else None


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class InstrumentSection(Section):
    resource: str | None = Field(
        default=None,
        min_length=1,
        description="VISA resource string",
        examples=["TCPIP::192.0.2.1::INSTR"],
    )
    channel: int | None = Field(
        default=None,
        ge=0,
        le=99,
        description="Output, input or slot, if not the first",
        examples=[1],
    )
    driver: str | None = Field(
        default=None,
        description="If *IDN? does not pick it: a name, or FILE.py:CLASS, which runs that file",
        examples=["NAME"],
    )
    terminator: Literal["cr", "lf", "crlf", "none"] | None = Field(
        default=None,
        description="If not the driver's: cr, lf, crlf, or none for EOI alone",
        examples=["crlf"],
    )
    baud_rate: int | None = Field(
        default=None, ge=50, le=10**7, description="Serial port only", examples=[9600]
    )
    data_bits: int | None = Field(
        default=None, ge=5, le=8, description="Serial port only", examples=[8]
    )
    parity: Literal["none", "odd", "even"] | None = Field(
        default=None, description="Serial port only: none, odd, even", examples=["none"]
    )
    stop_bits: float | None = Field(
        default=None, ge=1, le=2, multiple_of=0.5, description="Serial port only", examples=[1]
    )
    flow_control: Literal["none", "xon_xoff", "rts_cts", "dtr_dsr"] | None = Field(
        default=None,
        description="Serial port only: none, xon_xoff, rts_cts, dtr_dsr",
        examples=["none"],
    )

    @field_validator("driver")
    @classmethod
    def _is_name_or_file(cls, driver: str | None) -> str | None:
        if driver and re.search(r"[\x00-\x1f]", driver):
            raise ValueError("put a path with backslashes in single quotes")
        if driver and ":" in driver and not driver_file(driver):
            raise ValueError("a driver of your own is written FILE.py:CLASS")
        return driver

    @field_validator("terminator", "parity", "flow_control", mode="before")
    @classmethod
    def _as_people_write_it(cls, word: object) -> object:
        """Any letter case, "CR LF", "RTS/CTS", or the characters themselves."""
        if not isinstance(word, str):
            return word
        for characters, name in (("\r", "cr"), ("\\r", "cr"), ("\n", "lf"), ("\\n", "lf")):
            word = word.replace(characters, name)
        return re.sub(r"[/-]", "_", re.sub(r"^cr\W+lf$", "crlf", word.lower()))


class AwgSection(InstrumentSection):
    """The arbitrary waveform generator."""

    enabled: bool = Field(
        default=True, description="false: a BERT or a transceiver sends --pattern at --baud"
    )


class LaserSection(InstrumentSection):
    """The laser. One without a remote port has `fixed_dbm` in place of `resource`."""

    fixed_dbm: float | None = Field(
        default=None,
        ge=-60,
        le=40,
        description="Power of a laser that is switched by hand; a transceiver's average plus 3 dB",
        examples=[10],
    )
    power_dbm: float | None = Field(
        default=None,
        ge=-60,
        le=40,
        description="Held there, so only the attenuator moves; for --rop-dbm, 10 if unset",
        examples=[10],
    )
    wavelength_nm: float = Field(
        default=1310, ge=300, le=5000, description="Also sent to the attenuator and the power meter"
    )


class AttenuatorSection(InstrumentSection):
    """The attenuator, anywhere between laser and photodiode. Optional."""

    enabled: bool = Field(default=True, description="false: work without it")
    manual: bool = Field(default=False, description="true: you are asked to turn it; no resource")


class PowerMeterSection(InstrumentSection):
    """The power meter, on a tap in front of the photodiode. Optional."""

    enabled: bool = Field(default=True, description="false: work without it")
    offset_db: float = Field(
        default=0, ge=-60, le=60, description="Power at the photodiode minus the meter's reading"
    )
    tolerance_db: float = Field(
        default=3,
        gt=0,
        le=30,
        description="A reading this near the expected one is trimmed; others fail",
    )


class ScopeSection(InstrumentSection):
    """The real-time oscilloscope."""

    sample_rate_hz: float | None = Field(
        default=None,
        gt=0,
        le=1e13,
        description="Unset: the highest, up to 12 samples a symbol",
        examples=["256G"],
    )
    range_v: float | None = Field(
        default=None,
        gt=0,
        le=1e3,
        description="Full scale; unset: found automatically",
        examples=[0.4],
    )


class ModulatorSection(Section):
    """What modulates the light, in volts at the AWG's output. A calibration outranks it."""

    kind: Literal["mzm", "linear"] = Field(
        default="mzm", description="A Mach-Zehnder is predistorted for; a DML, EML or VCSEL is not"
    )
    ac_coupled: bool = Field(
        default=False, description="true: its driver passes no DC, and you set the bias by hand"
    )
    inverted: bool | None = Field(
        default=None,
        description="Whether more drive gives less light; unset: found out",
        examples=[False],
    )
    v_pi_v: float = Field(default=0.6, gt=0, le=100, description="Swing from darkest to brightest")
    bias_v: float = Field(default=0, ge=-100, le=100, description="The AWG's offset: quadrature")
    extinction_db: float | None = Field(
        default=None,
        gt=0,
        le=100,
        description="Brightest over darkest; unset: perfect",
        examples=[30],
    )
    loss_db: float = Field(
        default=0, ge=0, le=60, description="Laser to modulator output, at peak transmission"
    )


class FibreSection(Section):
    """From the modulator's output to the photodiode."""

    loss_db: float = Field(default=0.7, ge=0, le=60, description="With the attenuator at 0 dB")


class ReceiverSection(Section):
    """The photodiode and its amplifier, from their data sheets."""

    kind: Literal["pin", "apd", "amplified"] = Field(
        default="pin", description="pin, apd, or amplified: an optical amplifier ahead of a PIN"
    )
    responsivity_a_w: float | None = Field(
        default=None, gt=0, le=1e4, description="Needed for noise in amperes", examples=[0.5]
    )
    shot_noise: bool = Field(
        default=True, description="Take shot noise out of RIN; false only for a model without it"
    )
    gain_v_w: float | None = Field(
        default=None,
        gt=0,
        description="Conversion gain; unset: `hil calibrate` measures it",
        examples=[250],
    )


class SignalSection(Section):
    """What is sent."""

    baud: float | None = Field(
        default=None,
        ge=1e3,
        le=1e12,
        description="Unset: 136, 104 or 90 GBd for PAM-4, 6 or 8, or what the instruments reach",
        examples=["50G"],
    )
    er_db: float = Field(
        default=5,
        ge=0.01,
        le=40,
        description="Extinction ratio: made so by a Mach-Zehnder; otherwise, what you know it is",
    )
    drive_vpp: float = Field(
        default=0.4, gt=0, le=100, description="AWG's amplitude for a linear kind, or your waveform"
    )
    pattern_symbols: int | None = Field(
        default=None,
        ge=256,
        le=2**24,
        description="Rough length of the random pattern; unset: chosen to suit",
        examples=[65536],
    )

    @property
    def states_er(self) -> bool:
        return "er_db" in self.model_fields_set


class LimitsSection(Section):
    """What your parts can stand. Checked before anything is sent."""

    laser_dbm: float = Field(default=10, ge=-60, le=40, description="Highest laser power")
    photodiode_dbm: float = Field(
        default=3,
        ge=-60,
        le=40,
        description="Highest power at the photodiode, at peak transmission",
    )
    awg_vpp: float = Field(default=0.5, gt=0, le=100, description="Largest AWG amplitude")
    awg_offset_v: float = Field(
        default=0.5, ge=0, le=100, description="Largest AWG offset, of either sign"
    )
    ramp_step_db: float = Field(default=1, ge=0.01, le=100, description="Largest step up in power")
    ramp_dwell_s: float = Field(default=0.05, ge=0, le=60, description="Pause after each step")


class VisaSection(Section):
    """How instruments are reached."""

    library: str = Field(
        default="@py", description='"@py" is pyvisa-py; "@ivi" is a vendor\'s VISA'
    )
    timeout_s: float = Field(default=10, ge=0.05, le=3600, description="Longest wait for a reply")
