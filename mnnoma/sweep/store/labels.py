"""The variables of a cube, and the units and names of its axes."""

# name: dimensions ("*" stands for the sweep's axes), type, units, long_name
VARIABLES: dict[str, tuple[tuple[str, ...], type, str, str]] = {
    "rate": (("scheme", "*", "trial", "user"), float, "bit/s/Hz", "User rate"),
    "decode_position": (("scheme", "*", "trial", "user"), float, "1", "Decoding position"),
    "spectral_efficiency": (("scheme", "*", "trial"), float, "bit/s/Hz", "Spectral efficiency"),
    "fairness": (("scheme", "*", "trial"), float, "1", "Jain's fairness index"),
    "floor_met": (("scheme", "*", "trial"), bool, "1", "Every user has its minimum rate"),
    "converged": (("scheme", "*", "trial"), bool, "1", "The solver converged"),
    "iterations": (("scheme", "*", "trial"), int, "1", "Solver iterations"),
    "fft_size": (("*", "trial", "user"), float, "1", "FFT size"),
    "rate_floor": (("*", "trial", "user"), float, "bit/s/Hz", "Minimum rate"),
    "sum_capacity": (("*", "trial"), float, "bit/s/Hz", "Single-numerology sum capacity"),
}

_UNIT_OF_SUFFIX = {"db": "dB", "hz": "Hz", "khz": "kHz", "mhz": "MHz", "ns": "ns", "m": "m"}
_SPECIAL = {
    "snr_db": ("dB", "SNR"),
    "min_rate": ("bit/s/Hz", "Minimum rate"),
    "cp_fraction": ("1", "Cyclic prefix fraction"),
    "sic_residual": ("1", "SIC residual"),
    "isi": ("1", "ISI"),
    "model": ("1", "Channel model"),
    "path": ("1", "Channel file"),
}


def axis_labels(name: str) -> dict[str, str]:
    """The attributes of an axis. Settings carry their unit in their name, as `delay_spread_ns`."""
    stem, _, suffix = name.rpartition("_")
    units, words = (_UNIT_OF_SUFFIX[suffix], stem) if suffix in _UNIT_OF_SUFFIX else ("1", name)
    units, long_name = _SPECIAL.get(name, (units, words.replace("_", " ").capitalize()))
    return {"units": units, "long_name": long_name}
