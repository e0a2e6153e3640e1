"""Links drawn at random over what real links add to the model, each with its true values.

case = draw_case(seed=7)  # none, one or several impairments
case = draw_case(seed=7, impairments=["multipath", "peak"], symbols=50_000)
capture, pattern, truth = case.traffic()
"""

from dataclasses import dataclass, replace

import numpy as np

from tests.link.links import PIN_LINK, SimulatedLink


@dataclass(frozen=True)
class Case:
    link: SimulatedLink
    seed: int
    symbols: int = 100_000
    impairments: tuple[str, ...] = ()
    dark_symbols: int = 0
    """The light is gone for this long, 60 % of the way in."""

    def traffic(self):
        traffic = self.link.traffic(self.symbols, self.seed)
        if not self.dark_symbols:
            return traffic
        samples, truth = traffic.capture.samples.copy(), traffic.truth
        count = round(self.dark_symbols * self.link.sample_rate_hz / self.link.baud)
        dark = self.link.dark(count + 4096, self.seed).capture.samples[:count]
        start = int(0.6 * len(samples))
        samples[start : start + count] = dark - truth.levels_v.mean()
        return traffic._replace(capture=replace(traffic.capture, samples=samples))

    def with_link(self, **changes):
        return replace(self, link=replace(self.link, **changes))

    def with_keys(self, **keys):
        return self.with_link(keys=self.link.keys | keys)


def _log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _amplifier(case, rng):
    return case.with_keys(osnr_db=rng.uniform(32, 50), rin_db=rng.uniform(-158, -138))


def _apd(case, rng):
    keys = {"apd_gain": rng.uniform(4, 12), "apd_excess_noise": rng.uniform(2, 6)}
    case = case.with_keys(**keys, rin_db=rng.uniform(-158, -138))
    return case.with_link(oma_dbm=rng.uniform(-12, -5))


def _peak(case, rng):
    return case.with_keys(
        rin_peak_db=rng.uniform(3, 12),
        rin_peak_hz=rng.uniform(4e9, 35e9),
        rin_peak_width_hz=_log_uniform(rng, 1e9, 10e9),
    )


def _multipath(case, rng):
    """The delay and the capture are longer than 1 / linewidth, so the beat averages out."""
    linewidth_hz = _log_uniform(rng, 4e6, 40e6)
    return case.with_keys(
        mpi_db=rng.uniform(27, 45),
        linewidth_hz=linewidth_hz,
        mpi_delay_s=rng.uniform(1, 3) / linewidth_hz,
    )


def _aliasing(case, rng):
    case = case.with_keys(scope_anti_alias=False, scope_bandwidth_hz=rng.uniform(55e9, 85e9))
    return case.with_link(sample_rate_hz=rng.uniform(120e9, 170e9))


def _dispersion(case, rng):
    chirp = rng.choice([0, rng.uniform(-1, 1)])
    return case.with_keys(dispersion_ps_nm=rng.uniform(2, 14), chirp=float(chirp))


def _rising_thermal(case, rng):
    return case.with_keys(thermal_corner_hz=rng.uniform(30e9, 120e9))


def _sharp_cutoff(case, rng):
    return case.with_keys(scope_cutoff_hz=rng.uniform(40e9, 58e9))


def _ac_coupling(case, rng):
    return case.with_keys(ac_cutoff_hz=_log_uniform(rng, 1e5, 2e7))


def _echo(case, rng):
    delay_s = _log_uniform(rng, 1e-10, 2e-8)
    return case.with_keys(reflection=rng.uniform(-0.08, 0.08), reflection_delay_s=delay_s)


def _dropout(case, rng):
    return replace(case, dark_symbols=round(_log_uniform(rng, 10, 300)))


def _compression(case, rng):
    return case.with_keys(compression=rng.uniform(0.02, 0.12), compression_v=case.link.top_v)


IMPAIRMENTS = {
    "amplifier": _amplifier,
    "apd": _apd,
    "peak": _peak,
    "multipath": _multipath,
    "aliasing": _aliasing,
    "dispersion": _dispersion,
    "rising thermal": _rising_thermal,
    "sharp cut-off": _sharp_cutoff,
    "ac coupling": _ac_coupling,
    "echo": _echo,
    "dropout": _dropout,
    "compression": _compression,  # last, since it is relative to the highest level
}


def draw_case(seed, impairments=None, symbols=None):
    """PAM-4 at 100 GBd. Of every ten links, one is benign and four have one impairment."""
    rng = np.random.default_rng([seed, 1])
    keys = PIN_LINK | {
        "rin_db": rng.uniform(-146, -136),
        "thermal_a_rthz": rng.uniform(12e-12, 25e-12),
        "scope_bandwidth_hz": rng.uniform(55e9, 80e9),
    }
    link = SimulatedLink(keys, oma_dbm=rng.uniform(-3, 2), er_db=rng.uniform(3.5, 8))
    length = int(rng.choice([50_000, 100_000, 200_000]))
    count = rng.choice(5, p=[0.1, 0.4, 0.25, 0.15, 0.1])
    drawn = rng.choice(list(IMPAIRMENTS), count, replace=False)
    names = tuple(sorted(map(str, drawn) if impairments is None else impairments, key=_place))
    case = Case(link, seed, symbols or length, names)
    for name in names:
        case = IMPAIRMENTS[name](case, rng)
    return case


def _place(name):
    return list(IMPAIRMENTS).index(name)
