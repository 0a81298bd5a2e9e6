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

SECONDS = 1.0
# However many jobs there are, a shared file system gets no more requests than this from the bar.
READS_PER_SECOND = 10
_ENDED = "ended"


class Tally:
    """A solve job's count of the results that it has dealt with."""

    def __init__(self, folder: Path) -> None:
        self._file = folder / f"progress-{uuid4().hex}"
        self._done = 0
        self._write()

    def add(self, results: int) -> None:
        self._done += results
        if monotonic() - self._written > SECONDS:
            self._write()

    def close(self) -> None:
        self._write(_ENDED)

    def _write(self, state: str = "running") -> None:
        self._written = monotonic()
        with suppress(OSError):  # a full disk is reported with the results that it refuses
            self._file.write_text(f"{self._done} {state}")


class Tallies:
    """The sum of all jobs' counts. A job that has ended is not read again."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.counts: dict[Path, int] = {}
        self._ended: set[Path] = set()

    def read(self) -> float:
        """Update the counts, and return how many seconds to wait before the next time."""
        files = set(self._folder.glob("progress-*")) - self._ended
        for file in files:
            with suppress(OSError, ValueError):  # it is being written
                count, state = file.read_text().split()
                self.counts[file] = int(count)
                if state == _ENDED:
                    self._ended.add(file)
        return max(SECONDS, len(files) / READS_PER_SECOND)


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
    tallies = Tallies(folder)
    counts, pause = tallies.counts, SECONDS
    bar, last = None, False
    while not last and sum(counts.values()) < total:
        last = stop.wait(pause)
        pause = tallies.read()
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
