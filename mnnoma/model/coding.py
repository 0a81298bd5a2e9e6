"""5G's modulation and coding schemes (MCS), and the rule by which a user is decoded.

An MCS has Q bits a symbol and the code rate R. It decodes if the mean of I_Q(SINR) over the user's
subcarriers is at least Q R, where I_Q is the mutual information of Gray-mapped square QAM, summed
over its bits (BICM). `mcs_tables.csv` holds tables 5.1.3.1-1 to -3 of 3GPP TS 38.214.
"""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mnnoma.model.arrays import Floats, Ints

NO_MCS = -1

# Interpolation on this grid and 48 quadrature nodes keep I_Q within 1e-4 bit. Every MCS has its
# threshold well inside it.
_SINR_DB = np.linspace(-40, 40, 801)
_NODES = 48


class McsTable(NamedTuple):
    """Both arrays run over the MCS index."""

    modulation: Ints  # Q
    bits: Floats  # Q R: the data bits on one subcarrier

    def choose(self, sinr: Floats) -> int:
        """The fastest MCS that decodes at these subcarriers' SINRs, or else the slowest."""
        information = {q: mutual_information(q, sinr).mean() for q in set(self.modulation.tolist())}
        decodes = np.array([information[q] for q in self.modulation.tolist()]) >= self.bits
        return int((self.bits * decodes).argmax() if decodes.any() else self.bits.argmin())

    def decodes(self, mcs: int, sinr: Floats) -> bool:
        return bool(mutual_information(int(self.modulation[mcs]), sinr).mean() >= self.bits[mcs])


@cache
def mcs_table(name: str) -> McsTable:
    with Path(__file__).with_name("mcs_tables.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["table"] == name]
    modulation = np.array([int(row["bits"]) for row in rows])
    code_rate = np.array([float(row["rate_x1024"]) / 1024 for row in rows])
    return McsTable(modulation, modulation * code_rate)


def mutual_information(modulation: int, sinr: Floats) -> Floats:
    """I_Q in bits a symbol, for Q = `modulation` and each SINR as a plain ratio."""
    with np.errstate(divide="ignore"):
        return np.interp(10 * np.log10(sinr), _SINR_DB, _tabulated(modulation), left=0.0)


@cache
def _tabulated(modulation: int) -> Floats:
    """I_Q on the grid. Square QAM is two PAM signals, and for each bit b of one

    I = 1 + E log2( sum of p(y | x) over the levels x with the bit that was sent / that over all ).
    """
    count = 2 ** (modulation // 2)
    index = np.arange(count)
    level = (2 * index - count + 1) / np.sqrt((count**2 - 1) / 3)
    gray = (index ^ index >> 1)[:, None] >> np.arange(modulation // 2) & 1  # (level, bit)
    noise, weight = np.polynomial.hermite_e.hermegauss(_NODES)
    amplitude = 10 ** (_SINR_DB[:, None, None] / 20)
    information = np.full(len(_SINR_DB), float(modulation))
    for sent in range(count // 2):  # the other half mirrors these
        distance = amplitude * (level[sent] - level) + noise[:, None]  # (SINR, node, level)
        likelihood = np.exp(-0.5 * distance**2)
        share = likelihood @ (gray == gray[sent]) / likelihood.sum(axis=-1, keepdims=True)
        information += 4 / count * np.log2(share).sum(axis=-1) @ weight / weight.sum()
    return information
