"""The reproduction numbers of tests/reproduction that have no closed form, from matrices written out by hand.

Run it with NumPy and SciPy; it prints each file's name and the value that its check expects.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

Array = NDArray[np.float64]


def radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def flow(rate: Callable[[float, Array], Array], start: Array, period: float) -> Array:
    solution = solve_ivp(
        rate, (0, period), start, method="DOP853", rtol=1e-12, atol=1e-30
    )
    return np.asarray(solution.y[:, -1], dtype=np.float64)


def threshold(monodromy: Callable[[float], Array]) -> float:
    """The R at which the monodromy matrix of F / R - V has a spectral radius of 1."""
    return float(brentq(lambda r: np.log(radius(monodromy(r))), 0.3, 12, xtol=1e-12))


def periodic(matrix: Callable[[float, float], Array], period: float) -> float:
    def monodromy(r: float) -> Array:
        return np.array(
            [flow(lambda t, w: matrix(t, r) @ w, unit, period) for unit in np.eye(2)]
        ).T

    return threshold(monodromy)


def ages() -> float:
    contacts = np.array([[9.0, 4, 1], [2, 7, 2], [1, 3, 3]])
    ageing = np.array([1 / 20, 1 / 45, 1 / 15]) / 365
    leaving = np.diag(ageing) - np.diag(ageing[:2], -1)
    people = np.linalg.solve(leaving, [30.0, 0, 0])
    infections = 0.04 * people[:, None] * contacts / people[None, :]
    latent, infectious = leaving + np.eye(3) / 4, leaving + np.eye(3) / 6
    return radius(infections @ np.linalg.inv(infectious) @ np.linalg.inv(latent) / 4)


def patches() -> float:
    moves = np.array([[0, 0.02, 0.01], [0.03, 0, 0.04], [0.005, 0.01, 0]])
    leaving = np.diag(moves.sum(axis=1)) - moves.T
    return radius(np.diag([0.5, 0.15, 0.3]) @ np.linalg.inv(0.25 * np.eye(3) + leaving))


def seasonal_seir() -> float:
    def matrix(t: float, r: float) -> Array:
        return np.array(
            [
                [-0.1001, 0.3 * (1 + 0.8 * np.cos(2 * np.pi * t / 365)) / r],
                [0.1, -0.1251],
            ]
        )

    return periodic(matrix, 365)


def seasonal_vectors() -> float:
    def matrix(t: float, r: float) -> Array:
        w = 2 * np.pi / 365
        vectors = 500 / 0.1 + 400 * (0.1 * np.cos(w * t) + w * np.sin(w * t)) / (
            0.01 + w * w
        )
        return np.array([[-0.05, 0.1 / r], [0.08 * vectors / 2000 / r, -0.1]])

    return periodic(matrix, 365)


def school_terms() -> float:
    def monodromy(r: float) -> Array:
        term, holiday = (
            np.array([[-1 / 8, beta / r], [1 / 8, -1 / 5]]) for beta in (0.9, 0.2)
        )
        return np.asarray(expm(holiday * 31) @ expm(term * 60), dtype=np.float64)

    return threshold(monodromy)


if __name__ == "__main__":
    for compute in (ages, patches, seasonal_seir, seasonal_vectors, school_terms):
        print(compute.__name__.replace("_", "-"), f"{compute():.10g}")
