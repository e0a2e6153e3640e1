"""Calls spread over a Dask cluster, whose workers see the files under the same paths."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from pathlib import Path

from dsp.errors import InputError, MeasurementError
from hil.analysis.batch.local import Outcomes, Task, lost

CONNECT_TIMEOUT_S = 10.0


def on_cluster(
    task: Task, paths: Sequence[Path], address: str, say: Callable[[str], None]
) -> Outcomes:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError("--scheduler needs Dask; pip install 'imdd-hil[cluster]'") from error
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("the scheduler's address is empty; give one such as tcp://HOST:8786")
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r}; start one with `dask scheduler`, and give "
            "the address that it prints"
        ) from error
    try:
        if not client.nthreads():
            say(f"Waiting for a worker; start one with: dask worker {address}")
        futures = client.map(task, paths, key="analyze", pure=False)
        places = {future.key: index for index, future in enumerate(futures)}
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except (CancelledError, ConnectionError) as error:
                raise MeasurementError(
                    f"the scheduler at {address} dropped the batch; run the command again to "
                    "go on with the files that remain"
                ) from error
            except Exception as error:  # such as a worker that died, or one without imdd-hil
                outcome = lost(f"its worker failed with {type(error).__name__}: {error}")
            yield places[future.key], outcome
    finally:
        client.close()
