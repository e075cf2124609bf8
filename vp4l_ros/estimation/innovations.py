"""One linear step from a Gaussian prior, in Kalman's form, which inverts no covariance.

With the residuals r, their Jacobian J and noise R, and the prior's covariance P, the innovations
have the covariance S = J P Jᵀ + R = L Lᵀ.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from vp4l_ros.estimation._models import add_diagonal_blocks
from vp4l_ros.estimation.least_squares import cholesky, jacobian_matrix
from vp4l_ros.estimation.variables import Layout, Variables
from vp4l_ros.estimation.views import Views


class Update(NamedTuple):
    step: np.ndarray
    covariance: np.ndarray
    cost: float  # The chi-squared that is left, the prior's part included.


class Innovations:
    def __init__(
        self, views: Views, mean: Variables, layout: Layout, covariance: np.ndarray
    ) -> None:
        self.linear, self._covariance = views.linearize(mean), covariance
        jacobian = jacobian_matrix(self.linear, layout)
        self._carried = jacobian.dot(covariance)
        self._spread = self._carried.dot(jacobian.T)

    def chi_squares(self, slacks: np.ndarray | float) -> list[float]:
        """Each match's, given all before it. `slacks` are the metres by which each may be off."""
        root = cholesky(self.covariance(slacks))
        whitened = blas.dtrsv(root, self.linear.residuals.ravel(), lower=True)
        return [sum(each) for each in (whitened * whitened).reshape(-1, 8).tolist()]

    def update(self, slacks: np.ndarray | float) -> Update:
        root = cholesky(self.covariance(slacks))
        whitened = blas.dtrsv(root, self.linear.residuals.ravel(), lower=True)
        gain = blas.dtrsm(1.0, root, self._carried.T, side=True, lower=True, trans_a=True)
        covariance = self._covariance - gain.dot(gain.T)
        return Update(-gain.dot(whitened), covariance, float(whitened.dot(whitened)))

    def covariance(self, slacks: np.ndarray | float) -> np.ndarray:
        """S, as (8 n, 8 n)."""
        add_diagonal_blocks(self.linear.noise(slacks), spread := self._spread.copy())
        return spread
