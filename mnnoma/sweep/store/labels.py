"""The units and names of a cube's axes."""

_UNIT_OF_SUFFIX = {
    "db": "dB", "hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz",
    "ns": "ns", "ms": "ms", "m": "m", "kmh": "km/h",
}  # fmt: skip
_SPECIAL = {
    "snr_db": ("dB", "SNR"),
    "min_rate": ("bit/s/Hz", "Minimum rate"),
    "cp_fraction": ("1", "Cyclic prefix fraction"),
    "sic_residual": ("1", "SIC residual"),
    "isi": ("1", "ISI"),
    "snr_gap_db": ("dB", "SNR gap"),
    "max_bits": ("bit", "Most bits per subcarrier"),
    "block_size": ("1", "Subcarriers per PRB"),
    "max_offset_hz": ("Hz", "Largest frequency offset"),
    "csi_age_ms": ("ms", "CSI age"),
    "csi_error_db": ("dB", "CSI error"),
    "antennas": ("1", "Receive antennas"),
    "mcs_table": ("1", "MCS table"),
    "mcs_margin_db": ("dB", "MCS margin"),
    "tdm_power": ("1", "Power under time sharing"),
    "model": ("1", "Channel model"),
    "path": ("1", "Channel file"),
}


def axis_labels(name: str) -> dict[str, str]:
    """The attributes of an axis. Settings carry their unit in their name, as `delay_spread_ns`."""
    service, _, name = name.rpartition(".")
    stem, _, suffix = name.rpartition("_")
    units, words = (_UNIT_OF_SUFFIX[suffix], stem) if suffix in _UNIT_OF_SUFFIX else ("1", name)
    units, long_name = _SPECIAL.get(name, (units, words.replace("_", " ").capitalize()))
    return {"units": units, "long_name": f"{long_name} of {service}" if service else long_name}
