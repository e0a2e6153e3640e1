"""The instrument keys of a bench file's [sim] table: which models, and how they behave."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from sim_backend.faults import Fault
from sim_backend.link.settings import LinkSettings


class Equipment(LinkSettings):
    """What the instruments read. `SimSettings` adds the check of the faults against them."""

    awg: Annotated[
        Literal[
            "m8195a",
            "m8194a",
            "m8196a",
            "m8199a",
            "m8199a-ilv",
            "m8199a-clkin",
            "m8199b",
            "awg70000",
            "none",
        ],
        Field(description="AWG"),
    ] = "m8195a"
    scope: Annotated[
        Literal["infiniium", "dpo70000", "mso5", "mso6", "lecroy", "rto", "rtp"],
        Field(description="Scope"),
    ] = "infiniium"
    laser: Annotated[
        Literal[
            "keysight",
            "santec",
            "tsl550",
            "81606a",
            "81600b",
            "81663a",
            "cobrite",
            "cobrite-dx4",
            "none",
        ],
        Field(description="Laser with a remote port"),
    ] = "keysight"
    attenuator: Annotated[
        Literal["keysight", "81570a", "8156a", "ha9", "ha9-native", "none"],
        Field(description="Attenuator"),
    ] = "keysight"
    power_meter: Annotated[
        Literal["keysight", "thorlabs", "81634b", "pm101", "pm400", "none"],
        Field(description="Power meter"),
    ] = "keysight"

    fixed_laser_dbm: Annotated[
        float,
        Field(description='Power of the laser if it is "none" or "81663a"', ge=-60, le=30),
    ] = 10.0
    laser_reach_dbm: Annotated[
        float,
        Field(description="Most that a tunable laser emits, whatever it is set to", ge=-60, le=30),
    ] = 30.0
    diode_start_s: Annotated[
        float, Field(description="Time that a TSL-550's diode takes to start", ge=0, le=3600)
    ] = 0.05
    m8199b_licence: Annotated[
        Literal["full", "S01", "S02"],
        Field(description="The M8199B's licence: S01 and S02 stop at 224 GSa/s, S01 has 1 output"),
    ] = "full"
    source_pattern: Annotated[
        Literal[
            "PRBS7", "PRBS9", "PRBS11", "PRBS13", "PRBS15", "PRBS20", "PRBS23", "PRBS31",
            "PRBS13Q", "PRBS31Q", "SSPRQ",
        ],
        Field(description='What a BERT sends if awg is "none"'),
    ] = "PRBS13Q"  # fmt: skip
    source_precoding: Annotated[
        bool, Field(description="Whether it precodes that by 1/(1 + D) mod M")
    ] = False
    source_baud: Annotated[float, Field(description="Its symbol rate", ge=1e8, le=1e12)] = 53.125e9
    source_er_db: Annotated[
        float, Field(description="The extinction ratio that its levels give", ge=0.1, le=15)
    ] = 5.0
    ideal_rates: Annotated[
        bool, Field(description="Every AWG and scope also runs at 240 to 256 GSa/s")
    ] = True
    settling_s: Annotated[
        float, Field(description="Time that laser and attenuator take to settle", ge=0, le=3600)
    ] = 0.002
    wide_blocks: Annotated[
        bool, Field(description="Tektronix scopes start every block with #A, as from 1 GB on")
    ] = False
    faults: Annotated[tuple[Fault, ...], Field(description="Faults to inject")] = ()

    @field_validator("awg", "scope", "laser", "attenuator", "power_meter", mode="before")
    @classmethod
    def _any_case(cls, name: object) -> object:
        return name.lower() if isinstance(name, str) else name

    @field_validator("source_pattern", mode="before")
    @classmethod
    def _in_capitals(cls, name: object) -> object:
        return name.upper() if isinstance(name, str) else name

    @field_validator("faults", mode="before")
    @classmethod
    def _one_or_many(cls, faults: object) -> object:
        return (faults,) if isinstance(faults, str | dict) else faults
