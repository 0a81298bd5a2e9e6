"""Text matrices whose columns each mean something else, and so are not the axis of an array."""

import re
from collections.abc import Callable

import numpy as np

from mnnoma.channel_files.findings import Finding
from mnnoma.channel_files.formats.matrix import Matrix
from mnnoma.channel_files.formats.path_table import EXAMPLE
from mnnoma.channel_files.formats.table import filled_width
from mnnoma.channel_files.interpret import companions, units
from mnnoma.errors import InputError
from mnnoma.model.channel_settings import FileOptions

_IMAGINARY = re.compile(r"(?<![a-z])(im|imag|imaginary)(?![a-z])", re.IGNORECASE)
_MOST_COLUMNS = 12  # of a list of paths: some numbers, a phase, a delay, a power and some angles


def check_is_matrix(matrix: Matrix, options: FileOptions, findings: list[Finding]) -> None:
    values, is_real = matrix.read().real, not matrix.read().imag.any()
    if is_real and options.gain_unit is None and (header := _likely_header(values)):
        findings.append(
            Finding(
                "it looks like a list of paths without a header",
                f"If it is one, add the first line `{matrix.delimiter.join(header)}`, check it "
                "against the columns, name any that count trials or users, and leave out `axes`",
            )
        )
    first, steps = values[:, 0], np.diff(values[:, 0])
    rises = len(first) >= 3 and steps.min() > 0 and not matrix.read()[:, 0].imag.any()
    even = (steps == 1).all() or (len(first) >= 8 and companions.even_step(first))
    if (
        rises
        and not matrix.has_row_labels
        and (not is_real or (even and (values[:, 1:] % 1).any()))
    ):
        raise InputError(
            f"its first column ({first[0]:g}, {first[1]:g}, ...) seems to label the rows; remove "
            "it, or head every other column and leave its own heading empty"
        )
    if not is_real or values.shape[1] < 3:
        return
    if filled_width(matrix.heading) >= values.shape[1] and _IMAGINARY.search(str(matrix.heading)):
        raise InputError(
            "its columns mix real and imaginary parts with others; write complex numbers such as "
            "1+2i, or keep just two columns and call that axis `part` in `axes`"
        )
    for place, column in enumerate(values.T[:2], 1):
        counts = len(column) >= 6 and column[-1] > column[0] >= 0 and np.diff(column).min() >= 0
        if counts and not (column % 1).any() and (values % 1).any():
            raise InputError(
                f"its column {place} seems to count trials or users, so it is no matrix of gains; "
                f"{EXAMPLE}"
            )


def _likely_header(values: np.ndarray) -> list[str]:
    """Titles for the columns of `values`, if they have the scales of delays, powers and phases."""
    if len(values) < 2 or not 3 <= values.shape[1] <= _MOST_COLUMNS or abs(values).max() < 1.5:
        return []
    numbering = ~(values % 1).any(axis=0) & (abs(values).max(axis=0) <= len(values))
    free = {place: column for place, column in enumerate(values.T) if not numbering[place]}
    titles = [f"column_{place + 1}" for place in range(values.shape[1])]

    def take(title: str, fits: Callable, cost: Callable) -> bool:
        places = [place for place, column in free.items() if fits(column)]
        if places:
            best = min(places, key=lambda place: cost(free[place]))
            titles[best] = title.format(units.likely_phase_unit(free.pop(best)))
        return bool(places)

    # Delays in seconds vary less than powers in watts, and powers in dB less than phases.
    in_seconds = take("delay_s", units.look_like_seconds, lambda c: c.std() / c.mean())
    if take("power_dbm", lambda c: c.max() < -20, np.ptp):
        found = in_seconds or take("delay_ns", lambda c: c.min() >= 0, lambda c: -c.max())
    else:
        found = in_seconds and take("power_w", lambda c: c.min() >= 0, np.max)
    return titles if found and take("phase_{}", np.any, lambda c: -np.ptp(c)) else []
