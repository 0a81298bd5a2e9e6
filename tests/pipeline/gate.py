"""A scheme that tests can stop, or break, in the middle of a run through files beside it.

The files are no part of its hash and change no result, so a disturbed run and an undisturbed one
must give the same cube.
"""

import os
import time
from pathlib import Path

import mnnoma

HERE = Path(__file__).parent


def scheme(scenario):
    hold = HERE / "hold"
    if hold.exists():
        with open(HERE / "calls", "a") as calls:
            calls.write(".")
        if (HERE / "calls").stat().st_size > int(os.environ["GATE_AFTER"]):
            (HERE / f"held-{os.getpid()}-{os.environ.get('SLURM_JOB_ID', '')}").touch()
            while hold.exists():
                time.sleep(0.05)
    cell = f"{scenario.taps[0, 0].real:.9f}-{scenario.settings.snr_db:g}"
    if (HERE / f"exit-{cell}").exists():
        os._exit(9)
    if (HERE / f"raise-{cell}").exists():
        raise ZeroDivisionError("this trial is bad")
    return mnnoma.allocate(scenario, "oma").power
