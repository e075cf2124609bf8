"""Robust least squares over named variables: Gauss-Newton, with shorter steps where it climbs.

It minimises  Σ loss(|W r(x)|²) + (x - m)ᵀ Λ (x - m),  where each factor gives groups of residuals r
and their whitening W, and a prior gives the mean m and the information Λ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from vp4l_ros.estimation._models import add_jacobian
from vp4l_ros.estimation.variables import POSE, Layout, Variables

_MAX_DENSE_COLUMNS = 300
_PROBES = 8
_DRAWS_AT_ONCE = 32  # Bounds the memory.
Loss = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # Chi-squared to cost and weight.


class Block(NamedTuple):
    """How n groups of m residuals change with one value of a variable each."""

    name: str
    indices: np.ndarray  # (n,) into the variable's stack.
    jacobian: np.ndarray  # (n, m, d)


class Linearization(Protocol):
    @property
    def residuals(self) -> np.ndarray:
        """(n, m)"""

    def blocks(self, names: Iterable[str]) -> Iterable[Block]:
        """For those of the names that the residuals depend on."""


class Model(Protocol):
    def linearize(self, variables: Variables) -> Linearization: ...


@dataclass(frozen=True, eq=False)
class Factor:
    model: Model
    whitening: np.ndarray  # (n, m, m), or (m, m) for all: the noise's inverse Cholesky factor.
    loss: Loss | None = None  # None for plain squares.


@dataclass(frozen=True, eq=False)
class Prior:
    mean: Variables
    information: np.ndarray  # Over the layout's columns. Dense: a large problem uses factors.


@dataclass(frozen=True, eq=False)
class Fit:
    """All but `variables` is from before the last, negligible step."""

    variables: Variables
    cost: float  # What is left at the minimum, the prior's part included.
    information: Any  # An array, or a sparse matrix for a large problem.
    chi_squares: list[np.ndarray]  # For each factor, of each group, before any loss.

    @property
    def covariance(self) -> np.ndarray:
        return inverse(self.information)


def cauchy(scale: float) -> Loss:
    """A group whose chi-squared equals `scale` has half its weight."""
    return lambda squares: (scale * np.log1p(squares / scale), 1 / (1 + squares / scale))


def whitening_of(noise: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.cholesky(noise))


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor. LAPACK is called directly, since these small systems are many."""
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return np.asarray(factor)


def inverse(matrix: np.ndarray) -> np.ndarray:
    """Of a positive definite matrix."""
    root = lapack.dtrtri(cholesky(matrix), lower=True)[0]
    return np.asarray(root.T @ root)


def linear_solver(information: Any) -> Callable[[np.ndarray], np.ndarray]:
    """Factorizes a dense or sparse information matrix, once for any right-hand sides."""
    if not sparse.issparse(information):
        root = cholesky(information)
        return lambda right: lapack.dpotrs(root, right, lower=True)[0]
    return _bordered_solver(information.tocsc())


def _bordered_solver(information: Any) -> Callable[[np.ndarray], np.ndarray]:
    """The few columns that touch nearly everything, such as a lens's, are eliminated last.

    Left in, they make the search for a sparse ordering quadratic.
    """
    counts = np.diff(information.indptr)
    is_border = counts > max(len(counts) // 4, _MAX_DENSE_COLUMNS)
    inner, border = np.flatnonzero(~is_border), np.flatnonzero(is_border)
    if not len(inner):
        return linear_solver(information.toarray())
    try:
        options = {"SymmetricMode": True}
        factors = splu(information[:, inner][inner], "MMD_AT_PLUS_A", 0.0, options=options)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    if not len(border):
        return factors.solve  # type: ignore[no-any-return]
    columns = information[:, border].toarray()
    carried = factors.solve(columns[inner])
    complement = columns[border] - columns[inner].T @ carried

    def solved(right: np.ndarray) -> np.ndarray:
        result = np.empty(right.shape)
        result[border] = np.linalg.solve(complement, right[border] - carried.T @ right[inner])
        result[inner] = factors.solve(right[inner]) - carried @ result[border]
        return result

    return solved


def jacobian_matrix(linearization: Linearization, layout: Layout, weights: Any = None) -> Any:
    """(n m, columns), dense or sparse by its size, after `weights` (n, m, m) if there are any."""
    count, size = linearization.residuals.shape
    blocks = list(linearization.blocks(layout.columns))
    if layout.size <= _MAX_DENSE_COLUMNS:
        matrix = np.zeros((count * size, layout.size))
        for name, indices, values in blocks:
            values = values if weights is None else weights @ values
            add_jacobian(values, indices, layout.columns[name], matrix)
        return matrix
    values = np.concatenate([each.jacobian for each in blocks], axis=2)
    values = values if weights is None else weights @ values
    columns = np.concatenate(
        [layout.columns[each.name].take(each.indices, 0) for each in blocks], axis=1
    )
    kept = (columns >= 0)[:, None] & (values != 0)
    starts = np.concatenate([[0], np.cumsum(kept.sum(2))])
    entries = (values[kept], np.broadcast_to(columns[:, None], values.shape)[kept], starts)
    return sparse.csr_matrix(entries, shape=(count * size, layout.size))


def solve(
    factors: Sequence[Factor],
    start: Variables,
    free: Layout | Mapping[str, np.ndarray | bool],
    prior: Prior | None = None,
    *,
    max_steps: int = 30,
    settled: float = 0.05,
    linear_range: float = 0.0,
) -> Fit:
    """The nearest minimum to `start`. Raises LinAlgError if a free number is undetermined.

    The last step is one that gains less chi-squared than `settled`, or that moves no pose by more
    metres or radians than `linear_range`.
    """
    layout = free if isinstance(free, Layout) else Layout(start, free)
    variables, best = start, None
    step, gain, may_climb = np.zeros(layout.size), 0.0, False
    for _ in range(max_steps):
        fit, gradient = _normal_equations(factors, variables, layout, prior)
        if best is None or fit.cost < best.cost:
            best, step, may_climb = fit, -linear_solver(fit.information)(gradient), True
            gain = -float(step @ gradient)
        elif may_climb and fit.cost < math.inf:
            # A step along a narrow, curved valley climbs its wall; the next one comes back down.
            back, may_climb = -linear_solver(fit.information)(gradient), False
            variables = layout.moved(variables, back)
            continue
        else:
            step, gain, may_climb = step / 3, gain / 9, True
        variables = layout.moved(best.variables, step)
        if gain < settled or (
            linear_range and np.abs(step[layout.columns[POSE]]).max() < linear_range
        ):
            return replace(best, variables=variables, cost=max(best.cost - gain, 0.0))
    assert best is not None
    return best


def error_draws(
    factors: Sequence[Factor], variables: Variables, layout: Layout, count: int
) -> dict[str, np.ndarray]:
    """By name, (n, d, count) errors that noise could have left in a solution.

    Their spread is the covariance of any variables, at a cost that is linear in the problem's
    size.
    """
    jacobians = [_weighted(factor, variables, layout)[0] for factor in factors]
    solver = linear_solver(sum(each.T @ each for each in jacobians))
    random, draws = np.random.default_rng(0), np.zeros((layout.size + 1, count))
    for batch in np.array_split(np.arange(count), math.ceil(count / _DRAWS_AT_ONCE)):
        pulls = (
            each.T @ random.choice([-1.0, 1.0], (each.shape[0], len(batch))) for each in jacobians
        )
        draws[:-1, batch] = solver(np.asarray(sum(pulls)))
    return {name: draws[columns] for name, columns in layout.columns.items()}


def absorbed_shares(factor: Factor, fit: Fit, layout: Layout) -> np.ndarray:
    """For each residual of a group, the mean share of its noise that the fit takes up and hides."""
    jacobian, residuals, *_ = _weighted(factor, fit.variables, layout)
    noise = np.random.default_rng(0).choice([-1.0, 1.0], (residuals.size, _PROBES))
    taken = jacobian @ linear_solver(fit.information)(jacobian.T @ noise)
    return np.asarray((taken * noise).reshape(*residuals.shape, -1).mean((0, 2)))


def _weighted(
    factor: Factor, variables: Variables, layout: Layout
) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray]:
    """The Jacobian and residuals after whitening and loss; each group's chi-squared and cost."""
    linearization, whitening = factor.model.linearize(variables), factor.whitening
    residuals = (whitening @ linearization.residuals[..., None])[..., 0]
    costs = squares = (residuals * residuals).sum(1)
    if factor.loss:
        costs, weights = factor.loss(squares)
        roots = np.sqrt(weights)[:, None]
        residuals, whitening = residuals * roots, whitening * roots[..., None]
    return jacobian_matrix(linearization, layout, whitening), residuals, squares, costs


def _normal_equations(
    factors: Sequence[Factor], variables: Variables, layout: Layout, prior: Prior | None
) -> tuple[Fit, np.ndarray]:
    information: Any = 0
    gradient, cost, chi_squares = np.zeros(layout.size), 0.0, []
    for factor in factors:
        jacobian, residuals, squares, costs = _weighted(factor, variables, layout)
        chi_squares.append(squares)
        information = information + jacobian.T @ jacobian
        gradient += jacobian.T @ residuals.ravel()
        cost += float(costs.sum())
    if prior:
        information = information + prior.information
        if variables is not prior.mean:
            offset = layout.difference(variables, prior.mean)
            pull = prior.information @ offset
            gradient, cost = gradient + pull, cost + float(offset @ pull)
    return Fit(variables, cost, information, chi_squares), gradient
