"""In a real Jupyter kernel, with the simulated bench in this process so that its light shows."""

from pathlib import Path

import pytest

from tests.bench.served import is_dark, keys_for, served, wait_until

pytest.importorskip("ipykernel")
from jupyter_client import KernelManager


class Kernel:
    def __init__(self, folder):
        self.manager = KernelManager(ip="127.0.0.1", connection_file=str(folder / "kernel.json"))
        self.manager.start_kernel(cwd=folder)
        self.client = self.manager.client()
        self.client.start_channels()
        self.client.wait_for_ready(120)
        self.run(f"import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r})")

    def outputs(self, request):
        """The cell's messages, each as its type and content, as they come."""
        while True:
            message = self.client.get_iopub_msg(timeout=300)
            if message["parent_header"].get("msg_id") == request:
                if message["content"].get("execution_state") == "idle":
                    return
                yield message["msg_type"], message["content"]

    def run(self, code):
        outputs = list(self.outputs(self.client.execute(code)))
        assert [content["traceback"] for kind, content in outputs if kind == "error"] == []
        return [(kind, content["data"]) for kind, content in outputs if "data" in content]

    def close(self):
        self.client.stop_channels()
        self.manager.shutdown_kernel(now=True)


def test_an_interrupted_cell_leaves_the_bench_dark_and_resumes_under_a_bar(tmp_path):
    kernel = Kernel(tmp_path)
    try:
        with served() as simulated:
            kernel.run(f"import hil; bench = hil.load_bench(overrides={keys_for(simulated)!r})")
            point = "hil.Point(symbols=20_000, ffe_taps=7)"
            cell = f"hil.sweep(bench, {point}, rop_dbm=range(-9, -6), seed=1, out='s.zarr')"
            request = kernel.client.execute(cell, stop_on_error=False)
            wait_until(lambda: simulated.link.laser_w and simulated.link.attenuator_transmission)
            kernel.manager.interrupt_kernel()
            errors = [said["ename"] for kind, said in kernel.outputs(request) if kind == "error"]
            assert errors == ["KeyboardInterrupt"] and is_dark(simulated)

            *bars, (_, cleared), (kind, table) = kernel.run(cell)
            assert is_dark(simulated)
    finally:
        kernel.close()
    assert [kind for kind, _ in bars].count("display_data") == 1
    assert any("<progress value=" in bar["text/html"] for _, bar in bars)
    assert "3/3" in bars[-1][1]["text/html"] and cleared["text/html"] == ""
    assert kind == "execute_result" and "<th" in table["text/html"]
    assert table["text/plain"].split()[:3] == ["PAM", "ROP", "dBm"]
