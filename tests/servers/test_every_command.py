"""No argument, however wrong, may do worse than queue an error."""

import random
import re

import pytest

from sim_backend.link.link import Link
from sim_backend.models import MODELS
from sim_backend.scpi.syntax import BLOCK_MARK, Message
from sim_backend.settings import SimSettings

EVERY_MODEL = [model for models in MODELS.values() for model in models.values()]
ARGUMENTS = [
    *["0", "1", "2", "-1", "0.5", "1280", "4800", "1e308", "-1e308", "1e-320", "1e999", "1e9"],
    *[
        "MIN",
        "MAX",
        "ON",
        "OFF",
        "AUTO",
        "ALL",
        "CHAN1",
        "CH1",
        "REAL",
        "32",
        "WORD",
        "DAT1",
        "SP",
        "FP",
    ],
    *['""', '"a"', '"M2.DataOut1"', '"M1.ClkGen"', '"M2"', "1W", "0W", "-1MW", "\xff", "\0"],
    BLOCK_MARK,
]


def spelled(pattern, channel):
    header = re.sub(r"\[[^\]]*\]", "", pattern).replace("#", str(channel))
    return re.sub(r"\|\w+", "", header)


def message(header, arguments):
    if header.startswith(":VBS "):
        name, value = header[5:], ",".join(arguments).replace(BLOCK_MARK, "")
        is_query = name.endswith("?")
        return Message(f"VBS? 'return = {name[:-1]}'" if is_query else f"VBS '{name} = {value}'")
    blocks = [bytearray(b"\xff" * 6) for _ in arguments]
    return Message(f"{header} {','.join(arguments)}", blocks)


@pytest.mark.parametrize("model", EVERY_MODEL, ids=lambda model: model.__name__)
def test_random_arguments_never_break_an_instrument(model, tone, mocker):
    mocker.patch("sim_backend.scope.record.MAX_POINTS", 20_000)
    mocker.patch.object(Link, "mean_power_w", return_value=1e-3)
    mocker.patch.object(model, "_wait", return_value=1)
    mocker.patch("sim_backend.optics.meters._READING_S", 0)
    settings = SimSettings(settling_s=0)
    instrument = model(Link(settings, 0), settings)
    headers = [spelled(command.pattern, model.channels[0]) for command in model.commands]
    assert all(model.commands.find(header) for header in headers)
    rng = random.Random(1)
    for _ in range(3000):
        arguments = rng.choices(ARGUMENTS, k=rng.choice([0, 1, 1, 1, 2, 3, 4]))
        response = instrument.execute(message(rng.choice(headers), arguments), lambda: False)
        assert response.pieces(b"\n")[-1].count(b"\n") == 1
    who = Message("*IDN?" if model.commands.find("*IDN?") else "IDN?")
    assert "SIMULATED" in instrument.execute(who, lambda: False).replies[0]
    instrument.close()
