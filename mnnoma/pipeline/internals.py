"""Checks that Snakemake and its Slurm plugin still have the internals that mnnoma builds on.

pyproject.toml allows only versions that do, but an install can bypass it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version
from operator import attrgetter

from mnnoma.errors import InputError

PACKAGES = ("snakemake", "snakemake-executor-plugin-slurm")


def require(owner: object, *names: str) -> None:
    """Fail unless `owner` has all these attributes. A name may have dots."""
    for name in names:
        try:
            attrgetter(name)(owner)
        except AttributeError:
            kind = owner if isinstance(owner, type) else type(owner)
            raise unsupported(f"{kind.__name__}.{name} is missing") from None


@contextmanager
def importing() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise unsupported(str(error)) from None


def unsupported(symptom: str) -> InputError:
    return InputError(
        f"mnnoma cannot work with {' and '.join(map(_installed, PACKAGES))}: {symptom}. "
        "Install mnnoma again with pip, which then picks versions that it supports."
    )


def _installed(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return f"no {package}"
