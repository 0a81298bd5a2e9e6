"""What a config is refused for that only its drawn trials show, such as a user that is too strong.

A Scenario does the refusing, as it would on a worker. The first few trials are checked with the
config, and all of them when they are drawn, which is before any solving.
"""

from itertools import product

import numpy as np

from mnnoma.errors import InputError
from mnnoma.model.limits import MAX_RECEIVED_SNR_DB
from mnnoma.sweep.planning.draws import draw_inputs
from mnnoma.sweep.planning.inputs import TrialInputs
from mnnoma.sweep.planning.plan import Draw, Plan, Point
from mnnoma.sweep.planning.points import place_text

# Drawing so many takes about 0.1 s, which every command that reads the config pays.
_FIRST_CHANNELS = 1_000


def check_first_trials(plan: Plan) -> None:
    """Check as many trials as a moment allows, starting with the draws of the highest SNR."""
    draws = sorted(
        plan.draws.values(),
        key=lambda draw: -max(plan.points[key].link["snr_db"] for key in draw.points),
    )
    channels = np.cumsum([draw.users * draw.antennas for draw in draws])
    trials = range(min(plan.trials, max(1, _FIRST_CHANNELS // channels[-1])))
    for draw in draws[: np.searchsorted(channels, _FIRST_CHANNELS) + 1]:
        check_trials(plan, draw, trials, draw_inputs(plan, draw, trials))


def check_trials(plan: Plan, draw: Draw, trials: range, arrays: dict[str, np.ndarray]) -> None:
    """Refuse what a Scenario of these trials would. `arrays` are theirs, from `draw_inputs`.

    Scenarios are built for trial 0, and wherever a bound on the received SNR exceeds the limit.
    """
    amplitude = np.linalg.norm(arrays["taps"], axis=-1).reshape(len(trials), -1).max(axis=1)
    error = np.abs(arrays.get("error", np.zeros(len(trials)))).reshape(len(trials), -1).max(axis=1)
    for key in draw.points:
        point = plan.points[key]
        with_error = 1 + error * 10 ** (point.motion.get("csi_error_db", -np.inf) / 20)
        allowed = 10 ** ((MAX_RECEIVED_SNR_DB - point.link["snr_db"]) / 20)
        too_strong = amplitude * with_error > allowed * (1 - 1e-9)  # the Scenario rounds otherwise
        for row in np.flatnonzero(too_strong | (np.array(trials) == 0)).tolist():
            try:
                TrialInputs(**{name: rows[row] for name, rows in arrays.items()}).scenario(point)
            except InputError as refusal:
                advice = _ways_to_weaken(draw, point) if too_strong[row] else ""
                raise InputError(
                    f"{_place(plan, key)}, trial {trials[row]}: {refusal}{advice}"
                ) from None


def _place(plan: Plan, key: str) -> str:
    name, sweep = next(item for item in plan.sweeps.items() if key in item[1].points)
    values = list(product(*sweep.axes.values()))[sweep.points.index(key)]
    return place_text(name, dict(zip(sweep.axes, values, strict=True)))


def _ways_to_weaken(draw: Draw, point: Point) -> str:
    """The keys of this config, beside `snr_db`, that make its strongest user weaker."""
    ways = []
    if draw.channels[0]["cell_radius_m"] is not None:
        ways += ["raise min_distance_m or power_control", "lower cell_radius_m or shadowing_db"]
    if any(channel["model"] == "file" for channel in draw.channels):
        ways.append("set `normalize: user`")
    if point.motion.get("csi_error_db", -np.inf) > 0:
        ways.append("lower csi_error_db")
    return f". You can also {', or '.join(ways)}" if ways else ""
