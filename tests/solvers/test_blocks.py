"""Block-diagonal linear algebra against the dense matrix."""

import numpy as np
import pytest
from scipy.linalg import block_diag, eigvalsh

from solvers.blocks import Blocks


def random_blocks(seed, shapes):
    generator = np.random.default_rng(seed)
    return Blocks(generator.standard_normal((k, p, p)) for k, p in shapes).sym()


def dense(X):
    return block_diag(*(block for stack in X.stacks for block in stack))


@pytest.mark.parametrize("shapes", [[(1, 4)], [(3, 2)], [(5, 1)], [(1, 4), (3, 2), (5, 1)]])
def test_against_dense(shapes):
    D = random_blocks(0, shapes)
    X = D @ D + D.identity()
    factor = X.cholesky()
    assert D.cholesky() is None
    assert X.order == len(dense(X))
    assert D.min_eigenvalue() == pytest.approx(eigvalsh(dense(D))[0])
    assert X.inner(D) == pytest.approx(np.trace(dense(X) @ dense(D)))
    assert factor.log_det == pytest.approx(np.linalg.slogdet(dense(X))[1])
    assert factor.step_to_boundary(D) == pytest.approx(-1 / eigvalsh(dense(D), dense(X))[0])
    assert factor.step_to_boundary(X) == np.inf
    np.testing.assert_allclose(dense(factor.inverse), np.linalg.inv(dense(X)), atol=1e-12)
    np.testing.assert_allclose(dense(D.spectral(np.square)), dense(D) @ dense(D), atol=1e-12)


@pytest.mark.parametrize("entry", [np.nan, np.inf])
def test_a_matrix_that_is_not_finite_is_not_positive_definite(entry):
    X = Blocks([np.eye(2)[None], np.diag([1, entry])[None]])
    assert X.cholesky() is None
    assert np.isnan(X.min_eigenvalue())
