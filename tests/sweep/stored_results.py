"""Every variable of a few small cubes, as the current revision of each scheme gives it.

`python -m tests.sweep.stored_results` stores them anew, and refuses to store changed numbers
under an unchanged revision.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from mnnoma.allocation.names import REVISIONS, SCHEME_NAMES
from mnnoma.model import tap_fit
from mnnoma.sweep.planning.keys import MODEL_REVISION
from tests.sweep.in_process import cube, sweep

FILE = Path(__file__).with_suffix(".json")
# Kernels iterate in float32, whose last digits depend on the processor. An optimum is flat, so
# the sum is known better than how it is shared, and than the step at which a solver stops.
TOLERANCE = {"rate": 2e-3, "fairness": 1e-3, "iterations": 0.1}
USUAL_TOLERANCE = 1e-4
# A change in any of these shows in the rates.
IN_THE_RATES = ["fair_rate", "airtime", "mcs", "decoded"]
ADVICE = (
    "raise those schemes' REVISIONS in mnnoma/allocation/names.py (for `model`, MODEL_REVISION in "
    "mnnoma/sweep/planning/keys.py), then run python -m tests.sweep.stored_results"
)

SYSTEM = {"users": 4, "fft_sizes": [16, 8], "base_spacing_khz": 240, "snr_db": 5, "min_rate": 0}
SERVICES = {"a": {"spacing_khz": 480, "model": "EPA", "share": 3}, "b": {"spacing_khz": 240}}
# Stage 1 needs over 500 removals. On an exactly flat channel, rounding would break its ties.
NEARLY_FLAT = {
    "users": 6,
    "users_per_subcarrier": 1,
    "fft_sizes": [256, 128],
    "base_spacing_khz": 15,
    "model": "custom",
    "delays_ns": [0, 260],
    "powers_db": [0, -50],
}
CASES = {
    "plain": {},
    "crowded": {"users": 5, "users_per_subcarrier": 1},
    "floor": {"min_rate": 0.4},
    "soften": {"min_rate": 2},
    "max_min": {"min_rate": 2, "on_infeasible": "max_min"},
    "receiver": {"isi": True, "sic_residual": 0.05, "count_prefix": True},
    "no sic": {"load_rule": "overlap", "users_per_subcarrier": 1, "sic_residual": 1},
    "many removals": {"case": {"nearly flat": NEARLY_FLAT}},
    "services": {"load_rule": "overlap", "decode_order": "wide_first"},
    "line of sight": {"model": "TDL-D", "delay_spread_ns": 300},
    "cell": {"cell_radius_m": 100, "shadowing_db": 2, "power_control": 0.8},
    "file": {"model": "file", "path": "paths.csv"},
    # A revision of the fit is in the hash of the draws that use it, so it makes this a new case.
    f"exact delays, fit {tap_fit.REVISION}": {"exact_delays": True, "used_subcarriers": 12},
    "fair": {"fairness_alpha": 2, "case": {"weighted": {"rate_weight": [1, 3]}}},
    "half fair": {"fairness_alpha": 0.5, "min_rate": 0.3},
    "windows": {"isi": True, "cp_fraction": 0.25, "window_fraction": 1},
    "moving": {"isi": True, "speed_kmh": 5000, "max_offset_hz": 10_000},
    "stale": {"isi": True, "speed_kmh": 500, "csi_age_ms": 0.1, "csi_error_db": -15},
    "grid": {"used_subcarriers": 12, "block_size": 2, "snr_gap_db": 2, "max_bits": 2},
    "named": {"case": {"services": {"sample_rate_mhz": 3.84, "services": SERVICES}}},
}
PATHS = "trial,user,delay_ns,gain_db,phase_rad\n" + "".join(
    f"0,{user},{100 + 300 * path * (1 + user)},{-80 - user - 2 * path},{user + 2 * path}\n"
    for user in range(4)
    for path in range(2)
)


def revisions():
    return {**REVISIONS, "model": MODEL_REVISION}


def compute(folder):
    """By the name of the revision that answers for them, the values of each "case: variable"."""
    (folder / "paths.csv").write_text(PATHS)
    sweep(folder, trials=1, schemes=list(SCHEME_NAMES), system=SYSTEM, sweeps=CASES)
    results = {name: {} for name in revisions()}
    for case in CASES:
        found = cube(folder, case).reset_coords().drop_vars(IN_THE_RATES, errors="ignore")
        for variable, array in found.data_vars.items():
            if "scheme" in array.dims:
                parts = {scheme: array.sel(scheme=scheme) for scheme in SCHEME_NAMES}
            else:
                parts = {variable if variable in REVISIONS else "model": array}
            for name, part in parts.items():
                results[name][f"{case}: {variable}"] = list(map(_plain, part.values.ravel()))
    return results


def _plain(value):
    if isinstance(value, str):
        return value
    return None if np.isnan(value) else round(float(value), 7)


def changes(stored, results):
    """By revision, the numbers that differ from stored ones. A new case or scheme is no change."""
    changed = {}
    for name, values in stored.items():
        for key, before in values.items():
            now = results.get(name, {}).get(key, before)
            if not _close(before, now, TOLERANCE.get(key.rpartition(" ")[2], USUAL_TOLERANCE)):
                changed.setdefault(name, []).append(f"{name}, {key}: {before} -> {now}")
    return changed


def _close(before, now, tolerance):
    if before == now or len(before) != len(now) or isinstance(before[0], str):
        return before == now
    before, now = np.array(before, float), np.array(now, float)
    margin = tolerance * np.nanmax(np.abs([*before, 0]))
    return np.allclose(now, before, rtol=0, atol=margin, equal_nan=True)


def store(results, file):
    if file.exists():
        earlier = json.loads(file.read_text())
        unraised = [
            line
            for name, lines in changes(earlier["results"], results).items()
            if revisions()[name] <= earlier["revisions"][name]
            for line in lines
        ]
        if unraised:
            sys.exit("\n".join([*unraised, f"The numerics changed: {ADVICE}"]))
    text = json.dumps({"revisions": revisions(), "results": results}, indent=1)
    file.write_text(text.replace("\n    ", " ").replace("[ ", "[").replace("\n   ]", "]") + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        store(compute(Path(scratch)), FILE)
