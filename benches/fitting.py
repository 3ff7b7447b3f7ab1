"""Fits and posteriors, beside SLSQP and nutpie on a density that CasADi compiles."""

import os
import re
import resource
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import arviz
import casadi
import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc
from scipy.integrate import odeint
from scipy.optimize import minimize
from scipy.special import gammaln

from harness import EPITERM, Row, agree, built_in, epiterm, figure, median
from models import Array

SCHOOL = "boarding-school"
DRAWS = 10_000
UNITS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}

# From the logarithms of the unknowns to a log density and its gradient.
Density = Callable[[Array], tuple[float, Array]]


def school_density(with_priors: bool) -> Density:
    """By eight Runge-Kutta steps a day, which give the log-likelihood to 1e-4."""
    points = built_in(SCHOOL)["observations"]["in_bed"]["points"]
    counts = np.array([count for _, count in points])
    logs = casadi.SX.sym("logs", 3)
    beta, gamma, dispersion = casadi.vertsplit(casadi.exp(logs))
    k = 1 / dispersion

    def rates(x: casadi.SX) -> casadi.SX:
        infections = beta * x[0] * x[1] / 763
        return casadi.vertcat(-infections, infections - gamma * x[1])

    x, h = casadi.SX([762, 1]), 1 / 8
    total = -gammaln(counts + 1).sum()
    for count in counts.tolist():
        for _ in range(8):
            first = rates(x)
            second = rates(x + h / 2 * first)
            third = rates(x + h / 2 * second)
            x += h / 6 * (first + 2 * (second + third) + rates(x + h * third))
        total += count * casadi.log(x[1]) - (count + k) * casadi.log(x[1] + k)
        total += k * casadi.log(k)
    # The ratios of gamma functions, in which k + j occurs once for each count above j.
    for j in range(counts.max()):
        total += int((counts > j).sum()) * casadi.log(k + j)
    if with_priors:
        total -= ((beta - 2) ** 2 + ((gamma - 0.4) / 0.5) ** 2) / 2 + 5 * dispersion
        total += casadi.sum1(logs)
    both = casadi.vertcat(total, casadi.gradient(total, logs))
    options = {"cse": True, "jit": True, "jit_options": {"flags": ["-O1"]}}
    function = casadi.Function("density", [logs], [both], options)
    buffer, evaluate = function.buffer()
    given, found = np.zeros(3), np.zeros(4)
    buffer.set_arg(0, given.data)
    buffer.set_res(0, found.data)

    # The buffer does not keep its function alive.
    def density(at: Array, _kept: object = (function, buffer)) -> tuple[float, Array]:
        given[:] = at
        evaluate()
        return float(found[0]), found[1:].copy()

    return density


def logged_times(scenario: str, threads: str = "") -> dict[str, float]:
    """The medians of the times that `fit -v` logs, with that of one climb."""
    times: dict[str, list[float]] = {}
    environment = {**os.environ, "RAYON_NUM_THREADS": threads}
    for _ in range(9):
        log = subprocess.run(
            [EPITERM, "fit", scenario, "-v"],
            capture_output=True,
            text=True,
            check=True,
            env=environment,
        ).stderr
        for count, part, size, unit in re.findall(
            r"(\w+) (\w+) took ([\d.]+) (\S+)", log
        ):
            each = float(size) * UNITS[unit] / (int(count) if count.isdigit() else 1)
            times.setdefault(part, []).append(each)
    return {part: statistics.median(all) for part, all in times.items()}


TWO_STREAMS = """
time.end = 80
parameters = { R0 = 2, R1 = 1, change = 20, seed = 100, delay = 10, fatal = 0.01 }
states = { S = 6e7, E = 0, I = "seed", H = 0 }
model.infected = ["E", "I"]
model.equations = '''
S -> E : if(t < change, R0, R1) / 4 * S * I / 6e7
E -> I : E / 3
I -> H : I / 4
H -> : H / delay
'''
[unknowns]
R0 = [1, 10]
R1 = [0.1, 3]
change = [5, 70]
seed = [1, 1e5]
delay = [1, 30]
fatal = [1e-4, 0.2]
[observations]
cases = { file = "two.csv", key = "day", column = "cases", count = "0.1 * E / 3" }
deaths = { file = "two.csv", key = "day", column = "deaths", count = "fatal * H / delay" }
"""


def write_two_streams() -> str:
    """Seventy days of cases and deaths round a lockdown, with eight unknowns."""

    def rates(x: Array, t: float) -> list[float]:
        s, e, i, h = x[:4]
        new = (2.8 if t < 32 else 0.8) / 4 * s * i / 6e7
        return [-new, new - e / 3, e / 3 - i / 4, i / 4 - h / 6, e / 30, h / 400]

    totals = odeint(rates, [6e7, 0, 700, 0, 0, 0], np.arange(10, 81), hmax=0.1)
    means = np.diff(totals[:, 4:], axis=0)
    counts = np.random.default_rng(1).negative_binomial(30, 30 / (30 + means))
    rows = [f"{day},{a},{b}\n" for day, (a, b) in enumerate(counts, 11)]
    Path("two.csv").write_text("day,cases,deaths\n" + "".join(rows))
    Path("two.toml").write_text(TWO_STREAMS)
    return "two.toml"


def fit() -> Iterator[Row]:
    """The greatest likelihood and its intervals, against SLSQP"""
    times = logged_times(SCHOOL)
    yield Row("the school's maximum, all starts", times["maximum"]).under(0.01)
    yield Row("its intervals", times["intervals"]).under(0.05)
    climb = logged_times(SCHOOL, threads="1")["climbs"]
    yield Row("one local search", climb)
    density = school_density(with_priors=False)

    def cost(at: Array) -> tuple[float, Array]:
        value, gradient = density(at)
        return -value / 1000, -gradient / 1000

    def search() -> float:
        start = np.log([1.5, 0.5, 0.1])
        best = minimize(cost, start, jac=True, method="SLSQP", tol=1e-11)
        return float(-1000 * best.fun)

    gap = abs(search() - epiterm("fit", SCHOOL)["loglik"])
    error = agree("the log-likelihood", gap, 1e-4)
    yield Row("SLSQP, from a near start", median(search), error).against(climb, 1)
    scenario = write_two_streams()
    seconds = median(lambda: epiterm("fit", scenario))
    yield Row("eight unknowns in two streams, with intervals", seconds).under(2)


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def posterior() -> Iterator[Row]:
    """CPU time for each effective sample of the school's posterior, against nutpie"""
    ours, theirs = [], []
    density = school_density(with_priors=True)
    model = from_pyfunc(
        ndim=3,
        make_logp_fn=lambda: density,
        make_expand_fn=lambda *_: lambda logs: {"unknowns": np.exp(logs)},
        expanded_dtypes=[np.dtype(float)],
        expanded_shapes=[(3,)],
        expanded_names=["unknowns"],
        make_initial_point_fn=lambda _: np.log([1.73, 0.54, 0.08]),
    )
    for seed in range(1, 6):
        began = cpu_seconds()
        found = epiterm("uncertainty", SCHOOL, f"--draws={DRAWS}", f"--seed={seed}")
        unknowns = found["unknowns"].values()
        ours.append((cpu_seconds() - began) / min(each["ess"] for each in unknowns))
        began = cpu_seconds()
        trace = nutpie.sample(
            model, draws=DRAWS // 4, chains=4, cores=1, seed=seed, progress_bar=False
        )
        theirs.append((cpu_seconds() - began) / float(arviz.ess(trace).unknowns.min()))
    means = trace.posterior.unknowns.mean(("chain", "draw")).values
    gaps = [abs(a["mean"] - b) / a["sd"] for a, b in zip(unknowns, means, strict=True)]
    error = agree("a mean, in standard deviations", max(gaps), 0.1)
    each = statistics.median(ours)
    yield Row("whole process, with bands", each, result=f"{figure(1 / each)} a second")
    yield Row("nutpie", statistics.median(theirs), error).against(each, 1)
