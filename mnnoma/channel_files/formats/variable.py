"""An array in an open file, before its values are read."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_MATLAB_NUMBERS = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}
_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))


@dataclass(frozen=True)
class Variable:
    """Its axes are in the order in which the program that wrote it shows them."""

    shape: tuple[int, ...]
    kind: str  # "numbers", or what it holds instead
    read: Callable[[], np.ndarray]
    labels: tuple[str, ...] = ()  # the file's names for the axes
    matlab: bool = False
    secondary: bool = False  # chosen by default only if the file has no other array

    @property
    def numeric(self) -> bool:
        return self.kind == "numbers"

    @property
    def size(self) -> int:
        return math.prod(map(int, self.shape))


Variables = dict[str, Variable]  # by name, or by "" where the format has no names


def kind_of(dtype: np.dtype) -> str:
    if dtype.kind in "iufc" or (dtype.names in _COMPLEX_FIELDS and not dtype.hasobject):
        return "numbers"
    return "Python objects" if dtype.hasobject else f"values of type {dtype}"


def matlab_kind(matlab_class: str) -> str:
    return "numbers" if matlab_class in _MATLAB_NUMBERS else f"a MATLAB {matlab_class}"
