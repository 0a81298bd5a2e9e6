"""The results that belong to the current revision of the numerics.

`python -m tests.sweep.stored_results` stores them anew, and refuses to store changed numbers
under an unchanged revision.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from mnnoma.allocation.names import SCHEME_NAMES
from mnnoma.sweep.planning.revision import REVISION
from tests.sweep.in_process import cube, sweep

FILE = Path(__file__).with_suffix(".json")
# Kernels iterate in float32, whose last digits depend on the processor.
TOLERANCE = 1e-4
ADVICE = "raise REVISION in mnnoma/sweep/revision.py, then run python -m tests.sweep.stored_results"

SYSTEM = {"users": 4, "fft_sizes": [16, 8], "base_spacing_khz": 240, "snr_db": 5, "min_rate": 0}
CASES = {
    "plain": {},
    "crowded": {"users": 5, "users_per_subcarrier": 1},
    "floor": {"min_rate": 0.4},
    "soften": {"min_rate": 2},
    "max_min": {"min_rate": 2, "on_infeasible": "max_min"},
    "receiver": {"isi": True, "sic_residual": 0.05, "count_prefix": True},
    "services": {"load_rule": "overlap", "decode_order": "wide_first"},
    "line of sight": {"model": "TDL-D", "delay_spread_ns": 300},
    "cell": {"cell_radius_m": 100, "shadowing_db": 2, "power_control": 0.8},
    "file": {"model": "file", "path": "paths.csv"},
}
PATHS = "trial,user,delay_ns,gain_db,phase_rad\n" + "".join(
    f"0,{user},{100 + 300 * path * (1 + user)},{-80 - user - 2 * path},{user + 2 * path}\n"
    for user in range(4)
    for path in range(2)
)


def compute(folder):
    """By case, each scheme's spectral efficiency and the sum capacity."""
    (folder / "paths.csv").write_text(PATHS)
    sweep(folder, trials=1, schemes=list(SCHEME_NAMES), system=SYSTEM, sweeps=CASES)
    results = {}
    for case in CASES:
        cell = cube(folder, case).squeeze()
        results[case] = dict(zip(SCHEME_NAMES, cell.spectral_efficiency.values, strict=True))
        results[case]["sum_capacity"] = cell.sum_capacity.item()
    return results


def changes(stored, results):
    """The numbers that differ from stored ones. A new case or scheme is no change."""
    return [
        f"{case}, {name}: {before} -> {results[case][name]}"
        for case, values in stored.items()
        for name, before in values.items()
        if name in results.get(case, ())
        and not np.isclose(results[case][name], before, rtol=TOLERANCE, atol=0)
    ]


def store(results, file):
    earlier = json.loads(file.read_text()) if file.exists() else {"revision": 0, "results": {}}
    if earlier["revision"] >= REVISION and (changed := changes(earlier["results"], results)):
        sys.exit("\n".join([*changed, f"The numerics changed: {ADVICE}"]))
    rounded = {case: {k: round(v, 7) for k, v in row.items()} for case, row in results.items()}
    file.write_text(json.dumps({"revision": REVISION, "results": rounded}, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        store(compute(Path(scratch)), FILE)
