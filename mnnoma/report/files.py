"""Writing a file so that a failure leaves the earlier one as it was."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from mnnoma.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft's path; the draft takes the place of `path` once the block has succeeded."""
    with _named_on_failure(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".draft-") as folder:
            draft = Path(folder, path.name)
            yield draft
            os.replace(draft, path)


def remove(path: Path) -> None:
    with _named_on_failure(path):
        path.unlink(missing_ok=True)


@contextmanager
def _named_on_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}); "
            "free some space or choose another path"
        ) from None


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table whose names and text cells no spreadsheet will take for formulas."""
    text = table.select_dtypes(exclude=["number", "bool"])
    table = table.assign(**{str(name): text[name].map(_as_text) for name in text})
    # With CRLF as the row end, the writer quotes a cell that holds either character.
    table.rename(columns=_as_text).to_csv(path, index=False, lineterminator="\r\n")


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
