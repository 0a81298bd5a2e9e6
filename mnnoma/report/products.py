"""All that a run makes from its cubes, in one job: summary.csv, the figures and report.html."""

import multiprocessing
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from mnnoma.report.figures import Picture, kinds_of, remove_stale_figures, write_figure
from mnnoma.report.files import replacing
from mnnoma.report.reading import open_cube

_cubes: Sequence[xr.Dataset] = ()  # in a worker


def write_all(
    output: Path, paths: Sequence[Path], usage: Path, table: Path | None = None, cores: int = 1
) -> None:
    """Write the products into `output`, and the terminal's lines into `table`."""
    cubes = [open_cube(path) for path in paths]
    folder = output / "figures"
    for cube in cubes:
        remove_stale_figures(folder, cube)
    with _drawing(folder, cubes, cores) as pictures:
        # Loaded while the workers draw, and not before they start.
        from mnnoma.report import page, summary, terminal

        summaries = [summary.summary(cube) for cube in cubes]
        summary.write_summary(output / "summary.csv", cubes, summaries)
        core_hours = page.core_hours(usage)
        sections = [page.section(*both) for both in zip(cubes, summaries, strict=True)]
        for index, picture in pictures:
            sections[index]["figures"].append(picture)
    page.write_page(output / "report.html", sections, core_hours)
    if table:
        with replacing(table) as draft:
            draft.write_text(terminal.results_text(cubes), encoding="utf-8")


@contextmanager
def _drawing(
    folder: Path, cubes: Sequence[xr.Dataset], cores: int
) -> Iterator[Iterator[tuple[int, Picture]]]:
    """Start on the figures. Yields them in order, each with its cube's index, as they are done."""
    tasks = [(index, kind) for index, cube in enumerate(cubes) for kind in kinds_of(cube)]
    if cores <= 1:
        yield ((index, write_figure(folder, cubes[index], kind)) for index, kind in tasks)
        return
    # A fork inherits the imports and the cubes. Only Linux's libraries are safe to fork.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(min(cores, len(tasks)), context, _keep, (cubes,))
    try:
        # The distributions have the most panels, and started last they would finish alone.
        longest_first = sorted(tasks, key=lambda task: task[1] != "user_rates")
        futures = {task: pool.submit(_draw, folder, *task) for task in longest_first}
        yield ((task[0], futures[task].result()) for task in tasks)
    finally:
        pool.shutdown(cancel_futures=True)


def _keep(cubes: Sequence[xr.Dataset]) -> None:
    global _cubes
    _cubes = cubes


def _draw(folder: Path, index: int, kind: str) -> Picture:
    return write_figure(folder, _cubes[index], kind)
