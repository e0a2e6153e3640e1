"""Send shaped PAM-6 through the simulated bench, and compare the threshold rules on one capture."""

import dsp
import hil

link = dsp.Link(oma_dbm=-3)
shaped = dsp.shape("ps", dsp.Constellation.pam(6), link, entropy_bits=2.3)
print("P_X:", shaped.probs.round(3))

with hil.open_station(hil.load_bench(), seed=1) as station:
    record = station.capture(hil.Point(constellation=shaped, oma_dbm=link.oma_dbm))
result = hil.analyze_record(record)

print(f"{'rule':10}{'counted':>10}{'predicted':>11}")
for rule, errors in result.counted.rule_errors.items():
    print(f"{rule:10}{errors / result.symbols:10.2e}{dsp.predict(shaped, link, rule).ser:11.2e}")
