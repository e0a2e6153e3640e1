"""Fetch a 200 MB noisy record with the drivers' connection and with PyVISA's own block reader.

A process on loopback serves the same block to both. It holds what a 10-bit scope makes of Gaussian
noise, so line feeds turn up in it as they do in a real record.

    python benchmarks/transfer.py
"""

import multiprocessing
import socket
import sys
import time
from contextlib import closing

import numpy as np
import pyvisa

from instruments.connection import Connection
from instruments.transport.blocks import block_header

POINTS = 100_000_000
TARGET_RATIO = 8


def record():
    noise = np.random.default_rng(0).normal(0, 6000, POINTS // 100)
    return np.tile((np.rint(noise / 64) * 64).astype("<i2"), 100)


def serve(listener):
    payload = record().tobytes()
    reply = block_header(len(payload)) + payload + b"\n"
    while True:
        client, _ = listener.accept()
        with client, client.makefile("rb") as lines:
            for line in lines:
                client.sendall(reply if b"DATA" in line else b"1\n")


def with_connection(resource):
    with closing(Connection(resource, "scope", timeout_s=60)) as connection:
        connection.terminator = "\n"
        connection.query("*OPC?", int)
        return timed(lambda: connection.query_block(":WAV:DATA?").view("<i2"))


def with_pyvisa(resource):
    manager = pyvisa.ResourceManager("@py")
    with manager.open_resource(resource, read_termination="\n", timeout=60_000) as scope:
        scope.query("*OPC?")
        return timed(lambda: scope.query_binary_values(":WAV:DATA?", "h", container=np.array))


def timed(fetch):
    start = time.perf_counter()
    codes = fetch()
    return codes, time.perf_counter() - start


def main():
    expected = record()
    line_feeds = np.mean(expected[: POINTS // 100].view(np.uint8) == 10)
    print(f"{expected.nbytes / 1e6:.0f} MB, {line_feeds:.2%} line feeds")
    seconds = {}
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = multiprocessing.Process(target=serve, args=(listener,), daemon=True)
        server.start()
        resource = f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        for name, fetch in [("query_block", with_connection), ("query_binary_values", with_pyvisa)]:
            codes, seconds[name] = fetch(resource)
            if not np.array_equal(codes, expected):
                sys.exit(f"{name} returned other samples than were sent")
            print(f"{name:20} {expected.nbytes / 1e6 / seconds[name]:7.1f} MB/s")
        server.terminate()
    ratio = seconds["query_binary_values"] / seconds["query_block"]
    print(f"ratio {ratio:.1f} (target {TARGET_RATIO})")
    sys.exit(ratio < TARGET_RATIO)


if __name__ == "__main__":
    main()
