"""A lab's jobs through the installed `hil`. `python -m tests.windows.jobs FOLDER` keeps them."""

import json
import subprocess
import sys
import sysconfig
from pathlib import Path

HIL = str(Path(sysconfig.get_path("scripts"), "hil"))
SWEEP = "sweep --rop-dbm -9:-6:1 --symbols 50k --seed 1 --out ber.zarr"
METER_FAILS = "--set sim.faults=[{kind='meter_dark',after=10}]"

JOBS = {
    "run": "run --seed 1 --out run.zarr",
    "mlse": "analyze run.zarr --detector mlse",
    "bcjr": "analyze run.zarr --detector bcjr --llr llr.npy",
    "mat": "export run.zarr --out run.mat",
    "h5": "export run.zarr --out run.h5",
    "batch": "batch run.* --jobs 2 --out all.csv",
    "resumed sweep": SWEEP,
    "csv": "export ber.zarr --out ber.csv --no-samples",
    "report": "report ber.zarr --points 1 --figures figures",
    "tdecq": "tdecq --seed 1 --out tdecq.zarr --plot eye.png",
    "calibrate": "calibrate --seed 1 --samples 100k --out cal.zarr --save cal.json",
}


def hil(*words, code=0, **options):
    """With pipes for its output, which is returned as bytes."""
    done = subprocess.run([HIL, *map(str, words)], capture_output=True, timeout=300, **options)
    assert done.returncode == code, done.stderr.decode(errors="replace")
    assert b"Traceback" not in done.stderr
    return done


def run_jobs(folder):
    hil(*SWEEP.split(), *METER_FAILS.split(), code=3, cwd=folder)
    assert 0 < len(list(Path(folder, "ber.zarr", "records").glob("point-*"))) < 4
    return {
        name: json.loads(hil(*line.split(), "--json", cwd=folder).stdout)
        for name, line in JOBS.items()
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    (folder / "results.json").write_text(json.dumps(run_jobs(folder)), "utf-8")
    hil(*SWEEP.replace("ber.", "begun.").split(), *METER_FAILS.split(), code=3, cwd=folder)
