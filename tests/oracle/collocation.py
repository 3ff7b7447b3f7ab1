"""Radau collocation solved by IPOPT, independent of epiterm.

Radau's scheme is L-stable, so the stiff problem needs no special treatment.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Expr = Any  # A number, or a CasADi SX, MX or DM.
Array = NDArray[np.float64]

STAGES = 3
POINTS = ca.collocation_points(STAGES, "radau")
SLOPES, _, WEIGHTS = ca.collocation_coeff(POINTS)
IPOPT: dict[str, float | str] = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-9,
    "max_iter": 500,
    # A relaxed bound would hand u^1.5 a negative u.
    "bound_relax_factor": 0,
    # A small barrier keeps each solve in the basin that it starts from.
    "mu_init": 1e-4,
    "bound_push": 1e-8,
    # MUMPS's own scaling fills in the factors of a problem with no controls.
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}


@dataclass
class Solution:
    """Values at the collocation points, with one row for each name."""

    names: list[str]
    times: Array
    rows: Array
    chosen: dict[str, float]
    cost: float = np.nan

    def at(self, name: str, time: float) -> float:
        return float(np.interp(time, self.times, self.rows[self.names.index(name)]))

    def final(self, name: str) -> float:
        return self.at(name, self.times[-1])


@dataclass
class Bounded:
    symbol: Expr
    low: float
    high: float

    def part_way(self, share: float) -> float:
        return self.low + share * (self.high - self.low)


@dataclass
class Problem:
    """Minimise integral(running) + terminal, or maximise it."""

    # The start, each corner or event, and the end; they may use chosen parameters.
    knots: list[Expr] = field(default_factory=list)
    rates: list[Expr] = field(default_factory=list)
    running: Expr = 0
    terminal: Expr = 0
    maximize: bool = False
    always_nonpositive: list[Expr] = field(default_factory=list)
    finally_nonpositive: list[Expr] = field(default_factory=list)
    finally_zero: list[Expr] = field(default_factory=list)
    # The states just after a knot, from those just before it, by the knot's index.
    jumps: dict[int, list[Expr]] = field(default_factory=dict)
    probes: dict[str, Callable[[Solution], float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.t = ca.SX.sym("t")
        # Counts the knots passed, since a test on t is ambiguous at a knot.
        self.phase = ca.SX.sym("phase")
        self.x: dict[str, Expr] = {}
        self.initial: list[Expr] = []
        self.u: dict[str, Bounded] = {}
        self.p: dict[str, Bounded] = {}

    def states(self, **initial: Expr) -> list[Expr]:
        self.x = {name: ca.SX.sym(name) for name in initial}
        self.initial = list(initial.values())
        return list(self.x.values())

    def control(self, name: str, low: float, high: float) -> Expr:
        self.u[name] = Bounded(ca.SX.sym(name), low, high)
        return self.u[name].symbol

    def choose(self, name: str, low: float, high: float) -> Expr:
        self.p[name] = Bounded(ca.SX.sym(name), low, high)
        self.probes[name] = lambda solution: solution.chosen[name]
        return self.p[name].symbol

    def stepwise(self, levels: list[Expr]) -> Expr:
        """Take one of `levels` from each knot to the next."""
        return sum((self.phase == k) * level for k, level in enumerate(levels))

    def held(self, name: str, low: float, high: float) -> Expr:
        """Add a control that is constant from each knot to the next."""
        middles = [(start + end) / 2 for start, end in pairwise(self.knots)]
        levels = [self.choose(f"at({name}, {t:g})", low, high) for t in middles]
        return self.stepwise(levels)

    def report_at(self, name: str, time: float) -> None:
        self.probes[f"at({name}, {time})"] = lambda solution: solution.at(name, time)

    def report_final(self, name: str) -> None:
        self.probes[f"final({name})"] = lambda solution: solution.final(name)

    def function(self, outputs: list[Expr]) -> Expr:
        """Compile expressions as a function of (x, u, p, t, phase)."""
        inputs = [
            column(list(self.x.values())),
            column([u.symbol for u in self.u.values()]),
            column([p.symbol for p in self.p.values()]),
            self.t,
            self.phase,
        ]
        return ca.Function("f", inputs, [column(outputs)])

    def of_chosen(self, outputs: list[Expr], chosen: Expr) -> Expr:
        return self.function(outputs)(0, 0, chosen, 0, 0)


def column(items: list[Expr]) -> Expr:
    return ca.vertcat(ca.SX(0, 1), *items)


def flat(values: Expr) -> Array:
    return np.array(values, dtype=np.float64).ravel()


def first_guess(problem: Problem, share: float) -> Solution:
    """Simulate with each control and parameter at `share` of its range."""
    u = [control.part_way(share) for control in problem.u.values()]
    chosen = {name: p.part_way(share) for name, p in problem.p.items()}
    p = list(chosen.values())
    rates = problem.function(problem.rates)
    x = flat(problem.of_chosen(problem.initial, p))
    times, rows = [], []
    for phase, span in enumerate(pairwise(flat(problem.of_chosen(problem.knots, p)))):
        if phase in problem.jumps:
            x = flat(problem.function(problem.jumps[phase])(x, u, p, span[0], phase))
        run = solve_ivp(
            lambda t, x, phase=phase: flat(rates(x, u, p, t, phase)),
            span,
            x,
            method="LSODA",
            rtol=1e-8,
            atol=1e-14,
        )
        x = run.y[:, -1]
        times.append(run.t)
        rows.append(np.vstack([run.y, np.outer(u, np.ones_like(run.t))]))
    return Solution([*problem.x, *problem.u], np.hstack(times), np.hstack(rows), chosen)


def solve(problem: Problem, guess: Solution, intervals: int) -> Solution:
    """Solve on about `intervals` intervals; raise RuntimeError if IPOPT fails."""
    n = len(problem.x)
    guessed = list(guess.chosen.values())
    spans = np.diff(flat(problem.of_chosen(problem.knots, guessed)))
    counts = [max(4, round(intervals * span / spans.sum())) for span in spans]
    size = STAGES * sum(counts)

    opti = ca.Opti()
    scale = ca.diag(np.abs(guess.rows[:n]).max(axis=1))
    scaled = opti.variable(n, size)
    # A coarse grid has spurious optima with negative populations.
    opti.subject_to(ca.vec(scaled) >= 0)
    x = scale @ scaled
    # Opti cannot evaluate a guess that includes an empty variable.
    u = opti.variable(len(problem.u), size) if problem.u else ca.MX(0, size)
    p = opti.variable(len(problem.p)) if problem.p else ca.MX(0, 1)
    for variable, bounds in ((u, problem.u), (p, problem.p)):
        for row, bound in enumerate(bounds.values()):
            opti.subject_to(opti.bounded(bound.low, variable[row, :], bound.high))

    knots = problem.of_chosen(problem.knots, p)
    state = problem.of_chosen(problem.initial, p)
    dynamics = problem.function([*problem.rates, problem.running])
    cost, grid, first = 0, [], 0
    for phase, count in enumerate(counts):
        start = knots[phase]
        if phase in problem.jumps:
            state = problem.function(problem.jumps[phase])(state, 0, p, start, phase)
        step = (knots[phase + 1] - start) / count
        t = start + step * ca.DM(np.add.outer(np.arange(count), POINTS).ravel()).T
        part = slice(first, first + STAGES * count)
        at_points = (x[:, part], u[:, part], p, t, phase)
        f = dynamics.map(t.numel())(*at_points)

        each = ca.DM.eye(count)
        left = ca.horzcat(state, x[:, part][:, STAGES - 1 :: STAGES])[:, :count]
        slopes = left @ ca.kron(each, SLOPES[0, :])
        slopes += x[:, part] @ ca.kron(each, SLOPES[1:, :])
        opti.subject_to(ca.vec(ca.inv(scale) @ (slopes - step * f[:n, :])) == 0)
        for limit in problem.always_nonpositive:
            opti.subject_to(problem.function([limit]).map(t.numel())(*at_points) <= 0)
        cost += step * f[n, :] @ ca.repmat(WEIGHTS, count)
        grid.append(t)
        state, first = x[:, part.stop - 1], part.stop

    at_end = (state, 0, p, knots[-1], len(counts))
    cost += problem.function([problem.terminal])(*at_end)
    for condition in problem.finally_nonpositive:
        opti.subject_to(problem.function([condition])(*at_end) <= 0)
    for condition in problem.finally_zero:
        opti.subject_to(problem.function([condition])(*at_end) == 0)

    times = ca.horzcat(*grid)
    if problem.p:
        opti.set_initial(p, guessed)
    guessed_times = flat(opti.value(times, opti.initial()))
    rows = np.array([np.interp(guessed_times, guess.times, row) for row in guess.rows])
    opti.set_initial(scaled, ca.inv(scale) @ rows[:n])
    if problem.u:
        opti.set_initial(u, rows[n:])
    # About 1 for each point, so that the barrier's bias does not grow with the grid.
    weight = size / abs(opti.value(cost, opti.initial()))
    opti.minimize((-weight if problem.maximize else weight) * cost)
    options = {"print_time": False, "detect_simple_bounds": True}
    opti.solver("ipopt", options, IPOPT)
    result = opti.solve()
    return Solution(
        guess.names,
        flat(result.value(times)),
        np.array(result.value(ca.vertcat(x, u))),
        dict(zip(problem.p, flat(result.value(p)), strict=True)),
        float(result.value(cost)),
    )
