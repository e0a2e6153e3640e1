"""Other people's clients against `hil serve`. They skip without the `clients` extra."""

import json
import subprocess
import sys
from contextlib import ExitStack

import pytest


@pytest.fixture
def hil_serve():
    """Start `hil serve` with these [sim] keys, and give its resource strings."""

    def start(**keys):
        options = [f"--set=sim.{key}={value}" for key, value in ({"settling_s": 0} | keys).items()]
        program = [sys.executable, "-c", "from hil.cli.main import main; main()"]
        command = [*program, "serve", "--json", "--seed=1", *options]
        server = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        stack.callback(server.terminate)
        return json.loads(server.stdout.readline())

    with ExitStack() as stack:
        yield start
