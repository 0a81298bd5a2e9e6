"""Users' own channels: arrays of taps and lists of paths, read into (trial, user, tap)."""

from mnnoma.channel_files.reader import read_channels

__all__ = ["read_channels"]
