"""Four links on which a sequence detector gains, and a plain 16-state one to compare it with."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import dsp
from tests.link.links import SimulatedLink

_PIN = {
    "shot_noise": True,
    "tia_gain_ohm": 200,
    "scope_bandwidth_hz": 65e9,
    "scope_anti_alias": True,
}


class CurvedLink(SimulatedLink):
    """The light follows tanh(0.15 + 0.8 x) of a drive x between -1 and 1, as an EML's does."""

    def _rectangular(self, pattern):
        volts, rate_hz, top = super()._rectangular(pattern)
        low = top * self.levels_w[0] / self.levels_w[-1]
        drive = 2 * (self._modulator.transmission(volts) - low) / (top - low) - 1
        curve, ends = (np.tanh(0.15 + 0.8 * x) for x in (drive, np.array([-1, 1])))
        light = low + (top - low) * (curve - ends[0]) / np.ptp(ends)
        return self._modulator.volts(light), rate_hz, top


LINKS = {
    "28 GHz filters": SimulatedLink(
        _PIN | {"scope_bandwidth_hz": 28e9, "rin_db": -142}, oma_dbm=-5.5, pulse_bandwidth_hz=28e9
    ),
    "40 GHz brick wall": SimulatedLink(
        _PIN | {"scope_cutoff_hz": 40e9, "rin_db": -143}, oma_dbm=-5
    ),
    "EML with dispersion": CurvedLink(_PIN | {"chirp": 0.5, "dispersion_ps_nm": 18}, oma_dbm=-3),
    "RIN-limited": SimulatedLink(
        _PIN | {"scope_bandwidth_hz": 50e9, "rin_db": -134},
        oma_dbm=3,
        er_db=6,
        pulse_bandwidth_hz=35e9,
    ),
}


def baseline_ser(capture, pattern):
    """A 24-symbol FFE, 16 taps of noise prediction, and 16 states with each branch's own moments.

    Each survivor cancels the tail. It trains on the first 30 % and counts on the rest.
    """
    synced = dsp.synchronize(capture.samples, capture.sample_rate_hz, baud=100e9, reference=pattern)
    inputs = sliding_window_view(synced.oversampled.ravel().astype(float), 97)[::2]
    sent = synced.sent[24 : 24 + len(inputs)].astype(int)
    x, fitted = 2.0 * sent - 3, int(0.3 * len(sent))
    rows = np.column_stack([inputs[:fitted], np.ones(fitted)])
    taps = np.linalg.solve(rows.T @ rows, rows.T @ x[:fitted])
    soft = inputs @ taps[:-1] + taps[-1]
    noise = sliding_window_view((soft - x)[:fitted], 17)[:, ::-1]
    whitener = np.append(1, -np.linalg.lstsq(noise[:, 1:], noise[:, 0])[0])
    z = np.convolve(soft, whitener)[: len(x)]
    near = (z - np.convolve(x, np.r_[0, 0, 0, whitener[3:]])[: len(x)])[20:fitted]
    branches = (sent + 4 * np.roll(sent, 1) + 16 * np.roll(sent, 2))[20:fitted]
    counts = np.bincount(branches)
    means = np.bincount(branches, near) / counts
    squares = (near - means[branches]) ** 2
    variances = (np.bincount(branches, squares) + 20 * squares.mean()) / (counts + 20)
    decided = plain_viterbi(z + 3 * whitener[3:].sum(), means, variances, 2 * whitener[3:], 4)
    return float((decided != sent)[fitted:].mean())


def plain_viterbi(z, means, variances, tail, order):
    """One step at a time, with every survivor's past held in full."""
    states, every = len(means) // order, np.arange(len(means))
    memory = round(np.log(states) / np.log(order))
    past = np.zeros((states, memory + len(tail)))
    past[:, :memory] = np.arange(states)[:, None] // order ** np.arange(memory) % order
    metrics, origins, logs = np.zeros(states), np.empty((len(z), states), int), np.log(variances)
    for k, value in enumerate(z):
        errors = (value - past[:, memory:] @ tail).repeat(order) - means
        totals = (metrics.repeat(order) + errors**2 / variances + logs).reshape(order, states)
        origins[k] = (totals.argmin(axis=0) * states + every[:states]) // order
        metrics, past[:, 1:] = totals.min(axis=0), past[origins[k], :-1]
        past[:, 0] = every[:states] % order
    state, decided = metrics.argmin(), np.empty(len(z), int)
    for k in range(len(z) - 1, -1, -1):
        decided[k], state = state % order, origins[k, state]
    return decided
