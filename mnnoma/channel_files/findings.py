"""What the checks find in a file. Messages leave out the file's name, which `about` adds."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mnnoma.errors import InputError


@dataclass(frozen=True)
class Finding:
    """A sign that a file holds something other than what it is read as."""

    sign: str
    advice: str
    mend: Mapping[str, Any] = field(default_factory=dict)  # options that `inspect` may guess

    def __str__(self) -> str:
        return f"{self.sign}. {self.advice}."


@contextmanager
def about(path: Path, findings: Sequence[Finding] = ()) -> Iterator[None]:
    """Name the file in an InputError, and add the findings so far, which often show its cause."""
    try:
        yield
    except InputError as error:
        error.args = ("\n".join([f"{path}: {error}", *(f"Note: {one}" for one in findings)]),)
        raise
