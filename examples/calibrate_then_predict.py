"""Calibrate the simulated bench's noise, predict an SER from that alone, and then measure it.

Leaves two stores in the working folder.
"""

import dsp
import hil

bench = hil.load_bench(overrides=["sim.rin_db=-138"])
calibration = hil.calibrate(bench, samples=100_000, modulator=False, gain_v_w=200, seed=1)
print(f"RIN {calibration.rin_db_hz:.2f} dB/Hz, thermal {calibration.thermal_a_rthz:.3g} A/sqrt(Hz)")

pam4 = dsp.Constellation.pam(4)
predicted = dsp.predict(pam4, calibration.apply(dsp.Link(oma_dbm=-5))).ser
result = hil.run(bench, hil.Point(constellation=pam4, oma_dbm=-5, calibration=calibration), seed=1)
low, high = result["ser_interval"]
print(f"SER predicted {predicted:.2e}, measured {low:.2e} to {high:.2e}")
