"""All that a run makes from its cubes, in one job: summary.csv, the figures and report.html.

A process works on one cube at a time, and on a large cube piece by piece (`reading.in_pieces`).
"""

import math
import multiprocessing
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import xarray as xr

from mnnoma.report import Shape, memory_mb, process_mb
from mnnoma.report.figures import Picture, kinds_of, remove_stale_figures, write_figure
from mnnoma.report.files import replacing
from mnnoma.report.reading import axes_of, open_cube, open_lazily

Task = tuple[Path, str]  # a cube and a kind of figure

_last_cube = lru_cache(maxsize=1)(open_cube)  # a process draws several figures of it in a row


def write_all(
    output: Path, paths: Sequence[Path], usage: Path, table: Path | None = None, cores: int = 1
) -> None:
    """Write the products into `output`, and the terminal's lines into `table`."""
    outlines = {path: open_lazily(path) for path in paths}  # only their labels are read
    folder = output / "figures"
    for outline in outlines.values():
        remove_stale_figures(folder, outline)
    tasks = [(path, kind) for path, outline in outlines.items() for kind in kinds_of(outline)]
    shapes = [_shape(outline) for outline in outlines.values()]
    workers = min(cores, len(tasks), memory_mb(shapes) // process_mb(shapes) - 1)
    with _drawing(folder, tasks, workers) as pictures:
        # Loaded while the workers draw, and not before they start.
        from mnnoma.report import page, summary, terminal

        core_hours = page.core_hours(usage)
        summaries, sections = [], {}
        for path in paths:
            summaries.append(summary.summary(_last_cube(path)))
            sections[path] = page.section(_last_cube(path), summaries[-1])
        summary.write_summary(output / "summary.csv", list(outlines.values()), summaries)
        for path, picture in pictures:
            sections[path]["figures"].append(picture)
    page.write_page(output / "report.html", list(sections.values()), core_hours)
    if table:
        with replacing(table) as draft:
            draft.write_text(terminal.results_text(paths), encoding="utf-8")


def _shape(cube: xr.Dataset) -> Shape:
    points = math.prod(cube.sizes[axis] for axis in axes_of(cube))
    return points, cube.sizes["scheme"], cube.sizes["trial"], cube.sizes["user"]


@contextmanager
def _drawing(
    folder: Path, tasks: list[Task], workers: int
) -> Iterator[Iterator[tuple[Path, Picture]]]:
    """Start on the figures. Yields them in order, each with its cube's path, as they are done."""
    if workers <= 1:
        try:
            yield ((path, _draw(folder, path, kind)) for path, kind in tasks)
        finally:
            _last_cube.cache_clear()
        return
    # A fork inherits the imports. Only Linux's libraries are safe to fork.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(workers, context)
    try:
        # The distributions have the most panels, and started last they would finish alone.
        longest_first = sorted(tasks, key=lambda task: task[1] != "user_rates")
        futures = {task: pool.submit(_draw, folder, *task) for task in longest_first}
        yield ((task[0], futures[task].result()) for task in tasks)
    finally:
        pool.shutdown(cancel_futures=True)
        _last_cube.cache_clear()


def _draw(folder: Path, path: Path, kind: str) -> Picture:
    return write_figure(folder, _last_cube(path), kind)
