"""Users' own channels. `reader.load` reads a file in three steps, one folder each:

    formats/     opens it into named arrays,
    interpret/   reads those as taps, frequency responses or paths (`links.py`),
    taps/        fits, aligns and scales them.

Signs of a misreading are `findings.py`. They become a run's warnings, and the guesses of
`mnnoma inspect` (`command.py`).
"""

from mnnoma.channel_files.reader import read_channels

__all__ = ["read_channels"]
