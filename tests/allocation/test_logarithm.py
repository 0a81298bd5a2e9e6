import numba
import numpy as np
from numpy.testing import assert_allclose

from mnnoma.allocation.kernels.logarithm import log, log1p


def test_the_vectorised_logarithms_have_full_precision():
    both = numba.njit(lambda values: [(log(x), log1p(x)) for x in values])
    values = np.concatenate([np.logspace(-300, 300, 2001), np.linspace(0.3, 3, 2001)])
    found = np.array(both(values))
    assert_allclose(found[:, 0], np.log(values), rtol=1e-15, atol=1e-300)
    assert_allclose(found[:, 1], np.log1p(values), rtol=1e-15)
    assert np.isnan(both(np.array([np.nan, np.inf]))).all()
