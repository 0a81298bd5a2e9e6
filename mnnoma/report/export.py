"""A cube as a file for another program, chosen by the file's extension."""

import itertools
import re
from collections.abc import Callable, Hashable
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from mnnoma.errors import InputError
from mnnoma.report.files import replacing, write_csv
from mnnoma.report.quantities import in_outage, rates_in, services_of
from mnnoma.report.reading import axes_of, name_of, open_cube
from mnnoma.report.summary import summary
from mnnoma.report.tables import Table, service_table, summary_table, totals_of

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[*"}  # not options of the \\ before
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " ", "\r": " "}
)


def export(cube_path: str | PathLike[str], file_path: str | PathLike[str]) -> None:
    """Write the cube as .csv, .mat, .nc or .tex. An earlier file is replaced only on success."""
    path = Path(file_path)
    if (write := _WRITERS.get(path.suffix.lower())) is None:
        raise InputError(
            f"{path}: cannot export to {path.suffix or 'a name without an extension'}; "
            f"end it in one of {', '.join(_WRITERS)}"
        )
    if path.resolve().is_relative_to(Path(cube_path).resolve()):
        raise InputError(f"{path}: lies inside the cube; choose a place outside {cube_path}")
    cube = open_cube(cube_path)
    if services_of(cube) and write is not _latex:
        cube = cube.assign(rate_mbps=rates_in(cube, "Mbit/s"), in_outage=in_outage(cube))
    with replacing(path) as draft:
        write(cube, draft)


def _csv(cube: xr.Dataset, path: Path) -> None:
    """Tidy: a row for each user of each trial, point and scheme, and a column a variable."""
    dims = ["scheme", *axes_of(cube), "trial", "user"]
    table = cube.drop_dims(set(cube.dims) - set(dims)).to_dataframe(dims).reset_index()
    # Padding beyond the user count has no FFT size; a skipped trial has, and stays as NaN.
    table = table[table["fft_size"].notna()]
    counts = ("fft_size", "decode_position", "in_outage", "mcs", "decoded")
    whole = [name for name in counts if name in table]
    write_csv(table.astype(dict.fromkeys(whole, "Int64")), path)


def _mat(cube: xr.Dataset, path: Path) -> None:
    from scipy.io import savemat

    def matlab(values: xr.Variable) -> np.ndarray:
        # As objects, names become a cell array and not a matrix of letters padded with spaces.
        return values.values if values.dtype.kind in "biufc" else values.values.astype(object)

    names = _plain_names(cube)
    variables = {names[name]: values for name, values in cube.variables.items()}
    dims = {name: [names.get(dim, dim) for dim in variables[name].dims] for name in variables}
    content = {name: matlab(values) for name, values in variables.items()} | {
        "dims": {name: np.array(dims[name], dtype=object) for name in dims},
        "units": {name: values.attrs.get("units", "") for name, values in variables.items()},
        "attrs": cube.attrs,
    }
    savemat(path, content, long_field_names=True, do_compression=True, oned_as="column")


def _plain_names(cube: xr.Dataset) -> dict[Hashable, str]:
    """A name for each variable that MATLAB accepts: `train.speed_kmh` becomes `train_speed_kmh`."""
    names: dict[Hashable, str] = {}
    for name in cube.variables:
        plain = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", str(name), flags=re.ASCII))[:58]
        plain += "_" if plain == "case" else ""  # a keyword of MATLAB's
        # Only a changed name makes way, and then for every name that the cube has itself.
        taken = {*cube.variables, *names.values()} - {name}
        options = (f"{plain}_{number}" if number > 1 else plain for number in itertools.count(1))
        names[name] = next(option for option in options if option not in taken)
    return names


def _netcdf(cube: xr.Dataset, path: Path) -> None:
    names = {key: axis for key, axis in cube.coords.items() if axis.dtype.kind not in "biuf"}
    cube = cube.assign_coords({key: axis.astype(object) for key, axis in names.items()})
    cube.drop_encoding().to_netcdf(path, engine="h5netcdf")


def _latex(cube: xr.Dataset, path: Path) -> None:
    """The summary as booktabs tabulars, for the manuscript to place and caption."""
    rows = summary(cube)
    measures = [*totals_of(cube), "users_lost", "fairness", "floor_met"]
    lines = [
        f"% Sweep {name_of(cube).translate(_LATEX)}: means with 95% confidence intervals.",
        r"% Needs \usepackage{booktabs}.",
        *_tabular(summary_table(cube, rows, measures)),
    ]
    if services_of(cube):
        lines += [r"\par\bigskip", *_tabular(service_table(cube, rows))]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _tabular(table: Table) -> list[str]:
    def line(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    body, previous = [], table.rows[0]
    for row in table.rows:
        if row[: table.keys - 1] != previous[: table.keys - 1]:
            body.append(r"\addlinespace")
        names = [cell.translate(_LATEX) for cell in row[: table.keys]]
        body.append(line([*names, *(cell.replace("-", "$-$") for cell in row[table.keys :])]))
        previous = row
    return [
        rf"\begin{{tabular}}{{{'l' * table.keys}{'r' * (len(table.header) - table.keys)}}}",
        r"\toprule",
        line([cell.translate(_LATEX) for cell in table.header]),
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
    ]


_WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".csv": _csv,
    ".mat": _mat,
    ".nc": _netcdf,
    ".tex": _latex,
}
