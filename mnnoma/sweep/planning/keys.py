"""The hashes under which finished work is kept. Changing one discards users' results.

A result's key joins those of its draw, its point and its method. Each is made so that whatever
format 1 could express keeps the hash that it had there: a later setting counts only when it is
not at its default, and a revision only when it is not 1.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from mnnoma.allocation.names import REVISIONS, SCHEME_NAMES, Solver
from mnnoma.model.settings import LinkSettings
from mnnoma.model.validation import Settings

# Raise this only for a change to every scheme's values, users' own included, such as another
# random stream or formula of the rate. It discards all finished work.
MODEL_REVISION = 1

_SETTINGS_OF_FORMAT_1 = frozenset([
    "snr_db", "base_spacing_khz", "cp_fraction", "users_per_subcarrier", "load_rule", "min_rate",
    "on_infeasible", "shortfall_weight", "decode_order", "isi", "sic_residual", "count_prefix",
    "model", "delay_spread_ns", "delays_ns", "powers_db", "path", "variable", "axes",
    "file_sample_rate_hz", "align", "normalize", "cell_radius_m", "min_distance_m",
    "path_loss_exponent", "shadowing_db", "power_control",
])  # fmt: skip


def digest(*parts: Any) -> str:
    """A 96-bit hash of JSON-able values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


def hashed_settings(values: Mapping[str, Any], model: type[Settings]) -> dict[str, Any]:
    """Those of `values`, as JSON holds them, that count in a hash. So defaults must not change."""
    defaults = _defaults(model)
    return {
        key: value
        for key, value in values.items()
        if key in _SETTINGS_OF_FORMAT_1 or key not in defaults or value != defaults[key]
    }


@cache
def _defaults(model: type[Settings]) -> dict[str, Any]:
    return model().model_dump(mode="json")


def point_key(draw: str, link: Mapping[str, Any], motion: Mapping[str, Any]) -> str:
    """The key of a Point with these fields."""
    return digest(draw, hashed_settings(link, LinkSettings) | dict(motion))


def built_in_key(name: str, solver: Solver, revision: int) -> str:
    """The key of a built-in scheme, or of the sum capacity, at one of its revisions."""
    raised = [(name, revision)] if revision != 1 else []
    if name in SCHEME_NAMES:
        return digest(name, solver, *raised)
    return digest(*raised) if raised else name


def raised_revisions(names: Iterable[str]) -> list[tuple[str, int]]:
    """What the revisions of these built-in methods add to a hash."""
    return [(name, REVISIONS[name]) for name in sorted(set(names)) if REVISIONS[name] != 1]
