"""The peers. Each does its set-up at once, and returns the part that is timed."""

from collections.abc import Callable
from typing import Any

import antimony
import casadi
import heyoka
import numpy as np
import roadrunner
from scipy.integrate import odeint
from scipy.optimize import Bounds, minimize

from harness import Failure
from models import Array, Model, Quarantine

RTOL, ATOL = 1e-8, 1e-8
DAYS: Array = np.arange(61.0)
NO_CONTROL = [0.0] * 3

# From the adults' recovery rate to a table with a row for each state.
Run = Callable[[float], Array]


def by_heyoka(tolerance: float) -> Callable[[Array], Array]:
    """From many recovery rates to the deaths, with a run in each vector lane."""
    model, width = Quarantine(), heyoka.recommended_simd_size()
    model.gamma[1] = heyoka.par[0]
    states = heyoka.make_vars(*(f"y{state}" for state in range(len(model.initial))))
    initial = np.repeat(model.initial[:, None], width, axis=1)
    system = list(zip(states, model.rates(states, NO_CONTROL)))
    taylor = heyoka.taylor_adaptive_batch(system, initial, tol=tolerance)
    fatal = np.array(model.fatal)

    def batch(rates: Array) -> Array:
        taylor.set_time(0.0)
        taylor.state[:] = initial
        taylor.pars[0] = rates
        taylor.propagate_until(float(model.end))
        deaths: Array = fatal @ taylor.state[12:]
        return deaths

    return lambda rates: np.concatenate(list(map(batch, rates.reshape(-1, width))))


def by_roadrunner(rows: int = len(DAYS)) -> Run:
    model = Quarantine()
    if antimony.loadAntimonyString(model.antimony()) < 0:
        raise Failure(antimony.getLastError())
    runner = roadrunner.RoadRunner(antimony.getSBMLString())
    runner.timeCourseSelections = model.species()
    runner.integrator.stiff = False
    runner.integrator.relative_tolerance = RTOL
    runner.integrator.absolute_tolerance = ATOL

    def run(rate: float) -> Array:
        runner.reset()
        runner.setValue("g1", rate)
        return np.asarray(runner.simulate(0, model.end, rows)).T

    return run


def by_cvodes() -> Run:
    model, y, symbol = Quarantine(), casadi.SX.sym("y", 15), casadi.SX.sym("rate")
    model.gamma[1] = symbol
    rates = casadi.vertcat(*model.rates(casadi.vertsplit(y), NO_CONTROL))
    options: dict[str, Any] = {
        "reltol": RTOL,
        "abstol": ATOL,
        "linear_multistep_method": "adams",
        "nonlinear_solver_iteration": "functional",
    }
    problem = {"x": y, "p": symbol, "ode": rates}
    solve = casadi.integrator("run", "cvodes", problem, 0, DAYS, options)
    return lambda rate: np.asarray(solve(x0=model.initial, p=rate)["xf"].full())


def by_odeint(rtol: float = RTOL, atol: float = ATOL) -> Run:
    model = Quarantine()

    def rates(y: Array, _: float) -> list[float]:
        return model.rates(y.tolist(), NO_CONTROL)

    def run(rate: float) -> Array:
        model.gamma[1] = rate
        return np.asarray(odeint(rates, model.initial, DAYS, rtol=rtol, atol=atol)).T

    return run


class Transcription:
    """Three controls in [0, 1], constant on each interval, which RK4 crosses."""

    def __init__(self, model: Model, intervals: int, substeps: int, guess: float):
        start, u = casadi.SX.sym("y", len(model.initial)), casadi.SX.sym("u", 3)

        def rates(z: Any) -> Any:
            parts = casadi.vertsplit(z[:-1]), casadi.vertsplit(u)
            return casadi.vertcat(*model.rates(*parts), model.cost(*parts))

        z, h = casadi.vertcat(start, 0), model.end / intervals / substeps
        for _ in range(substeps):
            k1 = rates(z)
            k2 = rates(z + h / 2 * k1)
            k3 = rates(z + h / 2 * k2)
            z = z + h / 6 * (k1 + 2 * (k2 + k3) + rates(z + h * k3))
        self.step = casadi.Function("step", [start, u], [z[:-1], z[-1]])
        self.whole = self.step.mapaccum(intervals)
        self.initial, self.guess = model.initial, np.full((3, intervals), guess)

    def by_ipopt(self) -> Callable[[], float]:
        """Multiple shooting with exact second derivatives, scaled by the guess's run."""
        path, costs = (part.full() for part in self.whole(self.initial, self.guess))
        scale, unit = abs(path).max(axis=1, keepdims=True), costs.mean()
        y, u = casadi.SX.sym("y", *path.shape), casadi.SX.sym("u", *self.guess.shape)
        scales = casadi.repmat(scale, 1, path.shape[1])
        starts = casadi.horzcat(self.initial, (y * scales)[:, :-1])
        ends, parts = self.step.map(path.shape[1])(starts, u)
        problem = {
            "x": casadi.veccat(y, u),
            "f": casadi.sum2(parts) / unit,
            "g": casadi.vec(ends / scales - y),
        }
        options: dict[str, Any] = {"print_level": 0, "sb": "yes", "tol": 1e-6}
        solver = casadi.nlpsol(
            "optimum", "ipopt", problem, {"print_time": False, "ipopt": options}
        )
        free, ones = np.full(path.size, np.inf), np.ones(self.guess.size)
        first = casadi.veccat(path / scale, self.guess)
        lower, upper = casadi.veccat(-free, 0 * ones), casadi.veccat(free, ones)

        def solve() -> float:
            found = solver(x0=first, lbx=lower, ubx=upper, lbg=0, ubg=0)
            if not solver.stats()["success"]:
                raise Failure(f"IPOPT ended with {solver.stats()['return_status']}")
            return float(found["f"] * unit)

        return solve

    def by_lbfgsb(self) -> Callable[[], float]:
        """Single shooting on log J, with the gradient by reverse differentiation."""
        u = casadi.SX.sym("u", self.guess.size)
        costs = self.whole(self.initial, casadi.reshape(u, self.guess.shape))[1]
        value = casadi.log(casadi.sum2(costs))
        both = casadi.Function("both", [u], [value, casadi.gradient(value, u)])

        def evaluate(levels: Array) -> tuple[float, Array]:
            found, gradient = both(levels)
            return float(found), gradient.full().ravel()

        def solve() -> float:
            found = minimize(
                evaluate,
                self.guess.ravel(),
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(0, 1),
                options={"ftol": 1e-7},
            )
            return float(np.exp(found.fun))

        return solve
