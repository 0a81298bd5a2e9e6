"""A scan for slow corners: one setting at a time, then random mixtures, on FFT 512/256/128."""

from typing import Any

import numpy as np

import mnnoma
from benchmarks.measure import table, timed
from mnnoma.allocation.names import SCHEME_NAMES
from tests.systems import eva

Settings = dict[str, Any]

_CHANNELS = [{"model": model} for model in ("flat", "EPA", "ETU", "TDL-C300")] + [
    {"model": model, "delay_spread_ns": spread}
    for model, spread in (("TDL-A", 10), ("TDL-D", 30), ("TDL-C", 1000))
]
CHOICES: dict[str, list[Any]] = {
    "channel": _CHANNELS,
    "spread_db": [40],  # of the users' mean gains, as in a cell without power control
    "users": [3, 9, 48, 96],
    "snr_db": [-10, 0, 30, 50],
    "users_per_subcarrier": [1, 3, 6],
    "load_rule": ["overlap"],
    "min_rate": [0, 2],
    "on_infeasible": ["max_min"],
    "sic_residual": [0.01, 1],
    "fairness_alpha": [0.5, 1, 10],
    "window_fraction": [1],
    "doppler_hz": [1600],
    "offset_hz": [500],
    "used_subcarriers": [300],
    "block_size": [12],
    "snr_gap_db": [6],
    "max_bits": [2, 7.4063],
}


def cases(mixtures: int) -> list[Settings]:
    found = [{key: value} for key, values in CHOICES.items() for value in values]
    rng = np.random.default_rng(0)
    for _ in range(mixtures):
        keys = [key for key in CHOICES if rng.random() < (0.7 if key == "snr_db" else 0.25)]
        found.append({key: CHOICES[key][rng.integers(len(CHOICES[key]))] for key in keys})
    return found


def scenario_of(case: Settings, trial: int) -> mnnoma.Scenario:
    moving = bool(case.keys() & {"window_fraction", "doppler_hz", "offset_hz"})
    return eva(trial, isi=moving, **case)


def blocks_and_caps(trials: int = 20) -> None:
    changes: list[Settings] = [{}, {"block_size": 12}, {"max_bits": 7.4063}, {"max_bits": 2}]
    seconds = [
        [timed(mnnoma.allocate, eva(trial, **change), "two_stage")[1] for change in changes]
        for trial in range(trials)
    ]
    means = np.mean(seconds, axis=0)
    rows = [[c, f"{t:.3f}", f"{t / means[0]:.1f}"] for c, t in zip(changes, means, strict=True)]
    table(f"two_stage, {trials} trials", ["settings", "core-seconds", "over the plain case"], rows)


def slowest(mixtures: int = 30, shown: int = 3) -> None:
    scanned = cases(mixtures)
    # Each scheme gets a scenario of its own, so that it pays for all that it needs.
    seconds = {
        scheme: np.array(
            [
                timed(mnnoma.allocate, scenario_of(case, trial), scheme)[1]
                for trial, case in enumerate(scanned)
            ]
        )
        for scheme in SCHEME_NAMES
    }
    crowd = np.array([case.get("users", 18) > 18 for case in scanned])
    for title, chosen in (("Up to 18 users", ~crowd), ("48 or 96 users", crowd)):
        rows = [
            [scheme, f"{np.median(times[chosen]):.2f}", f"{times[index]:.2f}", scanned[index]]
            for scheme, times in seconds.items()
            for index in np.argsort(-times * chosen)[:shown]
        ]
        header = ["scheme", "median, core-s", "this case", "settings"]
        table(f"{title}: the slowest of {chosen.sum()} cases", header, rows)
