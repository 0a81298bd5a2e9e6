"""The units and names of a cube's axes."""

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
