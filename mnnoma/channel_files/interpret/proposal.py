"""The options that would read a file of arrays. Whatever the file does not state is a guess."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mnnoma.channel_files.formats.variable import Variables
from mnnoma.channel_files.interpret import arrays, axes, companions, layout, units
from mnnoma.channel_files.links import MAX_VALUES
from mnnoma.model.channel_settings import VALUE_AXES, FileOptions

_USUAL_SPACING_KHZ = 15


@dataclass(frozen=True)
class Proposal:
    """Options, of which those that the user gave come first and stay."""

    options: Mapping[str, Any]
    guesses: Mapping[str, str] = field(default_factory=dict)  # by option: its reason

    def offer(self, options: Mapping[str, Any], guess: str = "") -> "Proposal":
        new = {key: value for key, value in options.items() if key not in self.options}
        guesses = {**self.guesses, **dict.fromkeys(new if guess else [], guess)}
        return replace(self, options={**self.options, **new}, guesses=guesses)


def propose(variables: Variables, proposal: Proposal) -> list[Proposal]:
    """The likeliest reading, and a second one if that is plausible too."""
    given = FileOptions.checked(proposal.options)
    if given.variable is None and len(variables) > 1:
        proposal = _with_gains(variables, proposal)
    name, *second = arrays.gain_names(variables, FileOptions.checked(proposal.options))
    values = arrays.checked(name, variables).read().astype(complex)
    for finding in units.of_linear_gains(values):
        proposal = proposal.offer(finding.mend, finding.sign)
    if proposal.options.get("gain_unit") == "db":
        values = 10 ** (np.minimum(values.real, 400) / 20)
    values = np.where(np.isfinite(values), values, 0) * (1j if second else 1)  # no axis of parts

    holds = next((one for one in axes.labels_of(variables[name]) if one in VALUE_AXES), None)
    if given.axes or given.delay_variable or given.file_spacing_khz or given.file_sample_rate_hz:
        holds = axes.value_axis(given)
    beside = companions.of_the_axis(name, variables, holds)
    if given.delay_variable:
        wanted = arrays.find(given.delay_variable, variables, "delay_variable")
        beside = [companions.as_delays(wanted, arrays.checked(wanted, variables).read().real)]
    beside = [one for one in beside if holds in (None, one.holds)]
    readings = [proposal]
    if given.axes is None and values.ndim and values.any():
        # Time stamps or path losses, one for each trial or user, can look like a companion.
        if holds is None and (length := layout.length_of_taps(variables[name], values)):
            beside = [one for one in beside if one.is_sure or length in one.shape]
        along = next((one for one in beside if one.shape), None)
        guide = variables[along.name].read().real if along else None
        found = layout.layouts(variables[name], values, guide, along.holds if along else holds)
        readings = [proposal.offer({"axes": names}, why) for names, why in found]
    return [_with_step(reading, beside) for reading in readings]


def _with_gains(variables: Variables, proposal: Proposal) -> Proposal:
    """Add the likeliest array, with its imaginary part or phases if it has some."""

    def likelihood(name: str) -> tuple[int, ...]:
        found = variables[name]
        if not (found.numeric and 1 < found.size <= MAX_VALUES):
            return (found.numeric and found.size > 1, found.numeric)
        values = found.read()
        is_complex, score = bool(values.imag.any()), int(companions.is_named(name, "gain"))
        score -= not is_complex and companions.may_be_one(name, values.real)
        return (True, is_complex, arrays.is_matrix(found), score, found.size)

    name = max(variables, key=likelihood)
    values = arrays.checked(name, variables).read()
    if not values.imag.any() and (part := companions.second_part(name, values.real, variables)):
        return proposal.offer(part.options, f"{part.name!r} seems to hold {part.meaning}")
    return proposal.offer({"variable": name}, "of all the arrays, it looks most like gains")


def _with_step(proposal: Proposal, beside: list[companions.Companion]) -> Proposal:
    """Add the delays of the paths, the spacing of the subcarriers, or the rate of the taps."""
    holds = axes.value_axis(FileOptions.checked(proposal.options))
    if one := next((one for one in beside if one.holds == holds), None):
        proposal = proposal.offer(one.options, f"{one.name!r} seems to hold {one.meaning}")
    if holds == "subcarrier":
        return proposal.offer({"file_spacing_khz": _USUAL_SPACING_KHZ}, "put in the true spacing")
    if holds == "tap":
        return proposal.offer({"file_sample_rate_hz": None}, "the system's rate; or put in another")
    return proposal.offer({"exact_delays": True})
