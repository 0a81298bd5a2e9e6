"""The options that would read a file, as far as its names, shapes and values tell.

Whatever the file does not state is a guess, and comes with a remark that says so.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mnnoma.channel_files import companions, doubts
from mnnoma.channel_files.axes import labels_of, long_axes, matching_axes, value_axis
from mnnoma.channel_files.choice import candidates, checked, find, gain_names
from mnnoma.channel_files.links import SECONDS
from mnnoma.channel_files.variable import Variable
from mnnoma.model.channel_settings import AXES, VALUE_AXES, FileOptions

_USUAL_SPACING_KHZ = 15
_BY_SIZE = "from the size of the values"
_SIONNA_LINKS = "trial,_,_,user,_"  # batch, receiver, antenna, sender, antenna
_SIONNA_ORDER = "Sionna's order, with the senders as users"


@dataclass
class Proposal:
    """Options, of which those that the user gave come first and stay."""

    options: dict[str, Any]
    guesses: dict[str, str] = field(default_factory=dict)  # by option: what to check

    def offer(self, key: str, value: Any, guess: str = "") -> None:
        if key not in self.options:
            self.options[key] = value
            if guess:
                self.guesses[key] = guess

    def offer_mends(self, warnings: list[str]) -> None:
        """Take up the units that warnings suggest."""
        for warning in warnings:
            if mend := re.search(r"set `(delay_unit|gain_unit|phase_unit): (\w+)`", warning):
                self.offer(mend[1], mend[2], _BY_SIZE)


def propose_for_arrays(path: Path, variables: dict[str, Variable], proposal: Proposal) -> None:
    given = FileOptions.checked(proposal.options)
    if given.variable is None and len(variables) > 1:
        names = _gains(path, variables, proposal)
    else:
        names = gain_names(path, variables, given)
    found = checked(path, names[0], variables)
    values = found.read().astype(complex)
    if len(names) > 1 and companions.phases_of(names[0], variables) == names[1]:
        degrees = doubts.look_like_degrees(checked(path, names[1], variables).read().real)
        proposal.offer("phase_unit", "deg" if degrees else "rad", _BY_SIZE)
    if doubts.looks_like_decibels(values):
        proposal.offer("gain_unit", "db", _BY_SIZE)
    if proposal.options.get("gain_unit") == "db":
        values = 10 ** (np.minimum(values.real, 400) / 20)
    values = np.where(np.isfinite(values), values, 0)

    delays = None
    implied = given.axes or given.file_spacing_khz or given.file_sample_rate_hz
    if given.delay_variable or not implied or value_axis(given) == "path":
        delays = _delays(path, names[0], variables, proposal)
    if given.axes is None and values.ndim and values.any():
        implied = implied or "file_sample_rate_hz" in proposal.options
        holds = value_axis(given) if implied else None
        _axes(found, values, delays, holds, len(names) == 1, proposal)
    holds = value_axis(FileOptions.checked(proposal.options))
    if holds == "path":
        proposal.offer("exact_delays", True)
    elif holds == "subcarrier":
        if stated := companions.stated_spacing_khz(names[0], variables):
            proposal.offer("file_spacing_khz", stated[1], f"from {stated[0]!r}")
        proposal.offer("file_spacing_khz", _USUAL_SPACING_KHZ, "put in the true spacing")
    else:
        if stated := companions.stated_rate_hz(names[0], variables):
            proposal.offer("file_sample_rate_hz", stated[1], f"from {stated[0]!r}")
        proposal.offer("file_sample_rate_hz", None, "the system's rate; else put in the true one")


def _gains(path: Path, variables: dict[str, Variable], proposal: Proposal) -> list[str]:
    """The largest array, complex if one is, with the imaginary part or phases that it has."""
    arrays = {n: v for n, v in variables.items() if v.numeric and not companions.is_named_delay(n)}
    names = candidates(arrays or variables)

    def promise(name: str) -> tuple[bool, ...]:
        complex_ = companions.is_readable(variables[name]) and variables[name].read().imag.any()
        return bool(complex_), companions.is_named_gain(name)

    name = max(names, key=lambda name: (promise(name), variables[name].size))
    chosen = [name]
    if not checked(path, name, variables).read().imag.any():
        phases = companions.phases_of(name, variables)
        chosen = list(companions.parts_of(name, variables) or filter(None, [name, phases]))
    rivals = [n for n in names if n not in chosen + companions.delays_of(name, variables)]
    proposal.offer("variable", ",".join(chosen), f"it could be {rivals[0]!r}" if rivals else "")
    return chosen


def _delays(
    path: Path, name: str, variables: dict[str, Variable], proposal: Proposal
) -> np.ndarray | None:
    """The delays of paths. Those that rise evenly are the times of taps, and give their rate."""
    wanted = proposal.options.get("delay_variable")
    found = [find(path, wanted, variables, "delay_variable")] if wanted else []
    if not (found := found or companions.delays_of(name, variables)):
        return None
    delays = checked(path, found[0], variables).read().real.astype(float)
    positive = delays[np.isfinite(delays) & (delays > 0)]
    unit, guess = found[0].rpartition("_")[2].lower(), ""
    if unit not in SECONDS:  # Sionna gives paths without gain delays of about a second
        seconds = positive.size == 0 or np.quantile(positive, 0.25) < 1e-4
        unit, guess = "s" if seconds else "ns" if positive.max() > 20 else "us", _BY_SIZE
    step = companions.even_step(delays)
    if step and not {"delay_variable", "axes"} & set(proposal.options):
        rate_hz = float(f"{1 / (step * SECONDS[unit]):.7g}")
        proposal.offer("file_sample_rate_hz", rate_hz, f"from {found[0]!r}, taken to be in {unit}")
        return None
    sure = len(found) == 1 and companions.is_named_delay(found[0])
    proposal.offer("delay_variable", found[0], "" if sure else "check that these are delays")
    if unit != "s":
        proposal.offer("delay_unit", unit, guess)
    return delays


def _axes(
    found: Variable,
    values: np.ndarray,
    delays: np.ndarray | None,
    holds: str | None,
    may_have_parts: bool,
    proposal: Proposal,
) -> None:
    labels, long = labels_of(found), list(long_axes(values.shape))
    stated = [labels[axis] for axis in long] if labels else [""]
    if set(stated) <= set(AXES) and len(set(stated) & set(VALUE_AXES)) == 1:
        proposal.offer("axes", ",".join(stated))
        return
    if delays is not None and values.ndim == 7 and delays.ndim == 4:
        proposal.offer("axes", f"{_SIONNA_LINKS},path,_", _SIONNA_ORDER)
        return
    if delays is None and values.ndim == 7 and values.shape[6] > 2 and not found.matlab:
        _, holds = _axis_of_samples(values, [6], holds, matlab=False)
        proposal.offer("axes", f"{_SIONNA_LINKS},_,{holds}", _SIONNA_ORDER)
        return
    roles = {}
    last_first = [*long[-1:], *long[:-1]] if may_have_parts and len(long) > 1 else []
    if parts := [axis for axis in last_first if doubts.looks_like_parts(values, axis)]:
        roles[parts[0]] = "part"
        values = np.expand_dims(values.take(0, parts[0]) + 1j * values.take(1, parts[0]), parts[0])
    free = [axis for axis in long if axis not in roles] or [values.ndim - 1]
    if delays is None:
        main, holds = _axis_of_samples(values, free, holds, found.matlab)
    else:
        main, holds = _axis_of_paths(values, delays, free), "path"
    roles[main] = holds

    # Taking one entry of an axis loses data, but unlike a wrong name it makes no false channels.
    links = [axis for axis in free if axis != main]
    if len(links) > 1:
        links = [axis for axis in links if values.shape[axis] > 2] or links[-1:]
    if not found.matlab and any(axis < main for axis in links):
        links = [axis for axis in links if axis < main]
    if links:
        ends = sorted([links[0], links[-1]], key=values.shape.__getitem__)
        user, trial = ends if found.matlab else (links[-1], links[0])
        roles |= {trial: "trial", user: "user"}
    axes = sorted({*long, main})
    names = [roles.get(axis, "_") for axis in axes]
    shown = ", ".join(f"{name} {found.shape[axis]}" for axis, name in zip(axes, names, strict=True))
    proposal.offer("axes", ",".join(names), f"check their order and kind: {shown}")


def _axis_of_samples(
    values: np.ndarray, free: list[int], holds: str | None, matlab: bool
) -> tuple[int, str]:
    """Taps die away and a response runs smoothly, but so do far users and snapshots in time."""
    smooth = [axis for axis in free if doubts.is_response(values, axis)]
    dying = [axis for axis in free if values.shape[axis] > 3 and doubts.dies_away(values, axis)]
    usual = free[0] if matlab else free[-1]
    snapshots = len(free) > 2 and usual in dying
    if holds == "subcarrier" or (holds is None and smooth and not snapshots):
        return max(smooth or free, key=values.shape.__getitem__), "subcarrier"
    return (
        usual if usual in dying or not dying else max(dying, key=values.shape.__getitem__)
    ), "tap"


def _axis_of_paths(gains: np.ndarray, delays: np.ndarray, free: list[int]) -> int:
    """The axis along which the delays rise most steadily; among equals, the last."""
    ways = matching_axes(delays.shape, gains.shape)
    if not (ways and ways[-1]):
        return free[-1]
    known = np.where(delays >= 0, delays, np.nan).squeeze()

    def rising(axis: int) -> float:
        steps = np.diff(known, axis=axis)
        return max(np.sum(steps > 0) / max(np.isfinite(steps).sum(), 1), 0.8)

    return ways[-1][max(reversed(range(known.ndim)), key=rising)]
