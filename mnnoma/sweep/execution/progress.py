"""The progress bar. Solve jobs, wherever they run, count in files that the run itself adds up."""

import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic
from uuid import uuid4

from tqdm import tqdm

SECONDS = 0.2


class Tally:
    """A solve job's count of the results that it has dealt with."""

    def __init__(self, folder: Path) -> None:
        self._file = folder / f"progress-{uuid4().hex}"
        self._done = 0
        self.write()

    def add(self, results: int) -> None:
        self._done += results
        if monotonic() - self._written > SECONDS:
            self.write()

    def write(self) -> None:
        self._written = monotonic()
        with suppress(OSError):  # a full disk is reported with the results that it refuses
            self._file.write_text(str(self._done))


@contextmanager
def progress_bar(folder: Path, total: int, live: bool) -> Iterator[None]:
    """Draw the tallies in `folder`, from the first one on. Unless `live`, it suits a log file."""
    stop = threading.Event()
    thread = threading.Thread(target=_draw, args=(folder, total, live, stop), daemon=True)
    if total:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        if total:
            thread.join()


def _draw(folder: Path, total: int, live: bool, stop: threading.Event) -> None:
    counts: dict[Path, int] = {}
    bar, last = None, False
    while not last and sum(counts.values()) < total:
        last = stop.wait(SECONDS)
        for file in folder.glob("progress-*"):
            with suppress(OSError, ValueError):  # it is being written
                counts[file] = int(file.read_text())
        if counts:
            bar = _new_bar(total, live) if bar is None else bar
            if done := min(total, sum(counts.values())) - bar.n:
                bar.update(done)
    if bar is not None:
        bar.close()


def _new_bar(total: int, live: bool) -> tqdm:
    # Left to itself, tqdm draws nothing in a terminal that reports no size.
    columns, rows = shutil.get_terminal_size()
    look = {"ncols": columns - 1, "nrows": rows, "mininterval": 0 if live else 20}
    return tqdm(total=total, desc="solve", unit="result", smoothing=0.05, file=sys.stderr, **look)
