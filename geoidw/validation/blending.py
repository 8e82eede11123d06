"""Shares for a blend of candidates, from their residuals."""

import numpy as np

from geoidw.core.layout import Floats

MOST_PARTS = 4


def best_shares(products: Floats) -> Floats:
    """The shares w ≥ 0 with Σw = 1 that minimise wᵀ·products·w."""
    from scipy.optimize import nnls

    count = len(products)
    scaled = products / (products.diagonal().min() or 1.0)
    root = np.linalg.cholesky(scaled + np.diag(1e-9 * scaled.diagonal() + 1e-12)).T
    # Minimising |root·u|² + (Σu − 1)² gives a multiple of the answer.
    shares = nnls(np.vstack([root, np.ones(count)]), np.eye(count + 1)[-1], maxiter=100 * count)[0]
    return shares / shares.sum()


def few_shares(products: Floats) -> Floats:
    shares = best_shares(products)
    while (used := np.flatnonzero(shares)).size > MOST_PARTS or shares[used].min() < 0.05:
        used = np.delete(used, shares[used].argmin())
        shares = np.zeros(len(products))
        shares[used] = best_shares(products[np.ix_(used, used)])
    return shares
