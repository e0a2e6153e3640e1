"""How often a clean simulated link is judged to disagree, or is given a diagnosis.

python benchmarks/verdicts.py [--runs 100]
"""

import argparse
import sys
from collections import Counter

import hil
from dsp import Constellation

POINTS = {
    "paper, PAM-4": ("paper", hil.Point(symbols=300_000, oma_dbm=-6)),
    "paper, PAM-8": (
        "paper",
        hil.Point(constellation=Constellation.pam(8), symbols=300_000, oma_dbm=0),
    ),
    "realistic, PAM-4": ("realistic", hil.Point(symbols=300_000, oma_dbm=-3)),
}


def judge(profile, point, runs):
    verdicts, causes = Counter(), Counter()
    bench = hil.load_bench(None, [f"sim.profile={profile}"])
    for seed in range(runs):
        with hil.open_station(bench, seed) as station:
            result = hil.analyze_record(station.capture(point))
        verdicts[result.verdict] += 1
        causes.update(finding.cause for finding in result.diagnosis)
    return verdicts, causes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs, passed = parser.parse_args().runs, True
    for name, (profile, point) in POINTS.items():
        verdicts, causes = judge(profile, point, runs)
        print(f"{name:18}{dict(verdicts)}; diagnosed: {dict(causes) or 'nothing'}", flush=True)
        passed &= verdicts["disagree"] <= runs / 10
    return passed


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
