import runpy

import numba
import pytest

SOURCE = "from {} import {} as compiled\n\n@compiled\ndef shifted(x):\n    return x + 123456789\n"
DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "garbage": lambda data: bytes(range(256)),
    "zeros": lambda data: bytes(len(data)),
}


@pytest.mark.parametrize("home", [("sim_backend.link.kernels", "_compiled")])
def test_a_damaged_cache_is_rebuilt(tmp_path, monkeypatch, home):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loops.py").write_text(SOURCE.format(*home))

    def is_cached():
        shifted = runpy.run_path(tmp_path / "loops.py", run_name="__main__")["shifted"]
        assert shifted(1) == 123456790
        return bool(shifted.stats.cache_hits)

    assert [is_cached(), is_cached()] == [False, True]
    cases = [(suffix, damage) for suffix in ("nbi", "nbc") for damage in DAMAGE.values()]
    cases.append(("nbc", lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:]))
    for suffix, damage in cases:
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert [is_cached(), is_cached()] == [False, True]
