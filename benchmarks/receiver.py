"""What coded rates and several antennas cost, and how good the allocations are with antennas."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import mnnoma
from benchmarks.measure import interval, peak_megabytes, table, timed
from benchmarks.speedup import PAPER
from mnnoma.allocation.names import SCHEME_NAMES
from tests.systems import eva, fair, rayleigh, small

_FAIR = {"isi": True, "min_rate": 0, "load_rule": "overlap", "fairness_alpha": 1}
_MIX, _ONE = (256, 128, 64), (256,)
# A separate NumPy prototype's fair rates, means of 3 trials: at 1, 2 and 4 antennas, 10 and 30 dB.
PROTOTYPE = [
    ("joint_fair", _MIX, 1, [(7.4, 13.0), (13.7, 24.5), (25.6, 47.5)]),
    ("bwp", _MIX, 1, [(5.5, 7.3), (10.1, 13.5), (16.6, 22.5)]),
    ("tdm", _MIX, 0, [(5.3, 10.5), (9.4, 19.6), (14.7, 32.0)]),
    ("bwp", _ONE, 0, [(7.2, 13.5), (13.7, 26.5), (24.5, 50.3)]),
    ("joint_fair", _ONE, 0, [(7.8, 14.3), (14.7, 27.7), (27.2, 53.2)]),
]


def cost_of_coding(trials: int = 5) -> None:
    """Both sides allocate for the same cap, and have outdated CSI."""

    def seconds(trial: int, schemes: tuple[str, ...], **settings: object) -> float:
        true = eva(trial)
        known = true.taps * (
            1 + 0.2 * rayleigh(trial, *true.taps.shape) * true.taps.shape[1] ** 0.5
        )
        scenario = mnnoma.Scenario(true.taps, true.fft_sizes, known_taps=known, **settings)
        return timed(lambda: [mnnoma.allocate(scenario, scheme) for scheme in schemes])[1]

    def rows() -> Iterator[list[object]]:
        sides = ({"mcs_table": "qam256"}, {"max_bits": 8 * 948 / 1024}, {})
        for schemes, system in ((PAPER, {}), (("joint_fair", "bwp", "tdm"), _FAIR)):
            measured = [
                [seconds(t, schemes, **side | system) for side in sides] for t in range(trials)
            ]
            coded, capped, plain = np.sum(measured, axis=0)
            yield [", ".join(schemes), f"{coded / capped:.2f}", f"{coded / plain:.2f}"]

    mnnoma.allocate(small(0, mcs_table="qam256"), "oma")  # tabulates the mutual information
    header = ["schemes", "over Shannon rates with the table's cap", "over those without a cap"]
    table(f"The time of a trial with coded rates, {trials} trials", header, rows())


def cost_of_antennas(trials: int = 5) -> None:
    def rows() -> Iterator[list[object]]:
        for name, settings in {"the paper's": {}, "fair, isi, overlap": _FAIR}.items():
            measured = [
                [
                    timed(mnnoma.allocate, eva(t, antennas=m, **settings), "joint_fair")[1]
                    for m in (1, 2, 4)
                ]
                for t in range(trials)
            ]
            one, *several = np.mean(measured, axis=0)
            yield [name, f"{one:.2f}", *(f"{time:.2f} = {time / one:.1f}x" for time in several)]

    mnnoma.allocate(small(0, antennas=2, users_per_subcarrier=1), "joint")  # compiles
    header = ["settings", "1 antenna", "2", "4"]
    table(f"Core-seconds of joint_fair at the paper's size, {trials} trials", header, rows())


def _carrier() -> list[object]:
    grid = {"used_subcarriers": 1272, "block_size": 12, "mcs_table": "qam256"}
    moving = {
        "doppler_hz": [0, 10, 390] * 4,
        "window_fraction": 1,
        "channel": {"model": "TDL-B100"},
    }
    scenario = eva(0, 12, (2048, 1024, 512), antennas=4, snr_db=15, **_FAIR, **grid, **moving)
    seconds = [f"{timed(mnnoma.allocate, scenario, scheme)[1]:.1f}" for scheme in SCHEME_NAMES]
    return [*seconds, peak_megabytes()]


def carrier_with_antennas() -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        row = pool.submit(_carrier).result()
    title = "20 MHz with blocks, 12 users, 4 antennas, mobility and coded rates, in core-seconds"
    table(title, [*SCHEME_NAMES, "peak MB"], [row])


def antennas_against_the_prototype(trials: int = 8) -> None:
    def cell(scheme: str, sizes: tuple[int, ...], theirs: float, **settings: float) -> str:
        scenarios = (eva(trial, 12, sizes, **_FAIR, **settings) for trial in range(trials))
        ours = [fair(s, mnnoma.allocate(s, scheme).rate) for s in scenarios]
        return f"{interval(ours, 1)} / {theirs}"

    rows = (
        [antennas, snr_db]
        + [
            cell(scheme, sizes, theirs[m][k], antennas=antennas, snr_db=snr_db, window_fraction=w)
            for scheme, sizes, w, theirs in PROTOTYPE
        ]
        for m, antennas in enumerate((1, 2, 4))
        for k, snr_db in enumerate((10, 30))
    )
    header = ["antennas", "dB", *(f"{scheme}, {sizes}" for scheme, sizes, *_ in PROTOTYPE)]
    table(f"Fair rate of {trials} trials / the prototype's", header, rows)
