"""The instrument that each choice in [sim] stands for."""

from sim_backend.awg.awg70000 import Awg70000
from sim_backend.awg.m819x import M8194A, M8195A, M8196A
from sim_backend.awg.m8199a import M8199A, ExternallyClocked, Interleaved
from sim_backend.awg.m8199b import M8199B
from sim_backend.equipment import Equipment
from sim_backend.faults import Role
from sim_backend.optics.attenuator import Attenuator
from sim_backend.optics.cobrite import CoBriteDx, CoBriteDx4
from sim_backend.optics.gpib_attenuators import Ha9Native, Ha9Scpi, Hp8156a
from sim_backend.optics.lasers import KeysightLaser
from sim_backend.optics.mainframe import (
    AttenuatedModule,
    AttenuatorModule,
    DfbModule,
    MeterModule,
    TunableModule,
)
from sim_backend.optics.meters import KeysightMeter, Pm101, Pm400, ThorlabsMeter
from sim_backend.optics.santec import Tsl550, Tsl570
from sim_backend.scope.infiniium import Infiniium, InfiniiVision
from sim_backend.scope.lecroy import LeCroy
from sim_backend.scope.rohde_schwarz import Rto, Rtp
from sim_backend.scope.tektronix import Dpo70000, Mso5, Mso6
from sim_backend.scpi.instrument import Instrument

MODELS: dict[Role, dict[str, type[Instrument]]] = {
    "awg": {
        "m8195a": M8195A,
        "m8194a": M8194A,
        "m8196a": M8196A,
        "m8199a": M8199A,
        "m8199a-ilv": Interleaved,
        "m8199a-clkin": ExternallyClocked,
        "m8199b": M8199B,
        "awg70000": Awg70000,
    },
    "laser": {
        "keysight": KeysightLaser,
        "santec": Tsl570,
        "tsl550": Tsl550,
        "81606a": TunableModule,
        "81600b": AttenuatedModule,
        "81663a": DfbModule,
        "cobrite": CoBriteDx,
        "cobrite-dx4": CoBriteDx4,
    },
    "attenuator": {
        "keysight": Attenuator,
        "81570a": AttenuatorModule,
        "8156a": Hp8156a,
        "ha9": Ha9Scpi,
        "ha9-native": Ha9Native,
    },
    "power_meter": {
        "keysight": KeysightMeter,
        "thorlabs": ThorlabsMeter,
        "81634b": MeterModule,
        "pm101": Pm101,
        "pm400": Pm400,
    },
    "scope": {
        "infiniium": Infiniium,
        "dpo70000": Dpo70000,
        "mso5": Mso5,
        "mso6": Mso6,
        "lecroy": LeCroy,
        "rto": Rto,
        "rtp": Rtp,
    },
}


def chosen_models(settings: Equipment) -> dict[Role, type[Instrument]]:
    """The bench's instruments. A role that is set to "none" is left out."""
    names = {role: getattr(settings, role) for role in MODELS}
    models = {role: MODELS[role][name] for role, name in names.items() if name != "none"}
    if any(fault.kind == "infiniivision" for fault in settings.faults):
        models["scope"] = InfiniiVision
    return models
