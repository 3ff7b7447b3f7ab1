"""The problems, written again for the peers. Only the numbers come from epiterm."""

import csv
import random
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.sparse import block_array, csr_array, diags_array

from harness import ROOT, Failure, epiterm

Array = NDArray[np.float64]
AGES = ["young", "adult", "elderly"]


class Model:
    """Its equations take floats and CasADi's symbols alike."""

    name: str

    def __init__(self) -> None:
        self.shown = epiterm("show", self.name)
        self.p: dict[str, float] = self.shown["parameters"]
        self.states: list[str] = list(self.shown["initial"])
        self.initial: Array = np.array(list(self.shown["initial"].values()))
        self.end: float = self.shown["end"]

    def rates(self, y: Sequence[Any], u: Sequence[Any]) -> list[Any]:
        raise NotImplementedError

    def cost(self, y: Sequence[Any], u: Sequence[Any]) -> Any:
        raise NotImplementedError


class Quarantine(Model):
    name = "quarantine"

    def __init__(self) -> None:
        super().__init__()
        p = self.p
        self.contact = [[p[f"beta[{i},{j}]"] / p["N"] for j in AGES] for i in AGES]
        self.sigma, self.share, self.fatal = (
            [p[f"{name}[{age}]"] for age in AGES]
            for name in ("sigma", "share", "fatal")
        )
        self.gamma: list[Any] = [p[f"gamma[{age}]"] for age in AGES]

    def rates(self, y: Sequence[Any], u: Sequence[Any]) -> list[Any]:
        out: list[Any] = [0.0] * 15
        for age, (young, adult, elderly) in enumerate(self.contact):
            s, e, i, q, _ = y[age::3]
            infected = (young * y[6] + adult * y[7] + elderly * y[8]) * s
            onset, recovered = self.sigma[age] * e, self.gamma[age] * i
            isolated, released = u[age] * i, self.p["tau"] * q
            out[age::3] = (
                -infected,
                infected - onset,
                onset - recovered - isolated,
                isolated - released,
                recovered + released,
            )
        return out

    def cost(self, y: Sequence[Any], u: Sequence[Any]) -> Any:
        effort = sum(share * level**2 for share, level in zip(self.share, u))
        return sum(y[6:9]) + self.p["cost"] * effort

    def antimony(self) -> str:
        lines = [f"tau = {self.p['tau']!r}"]
        for i, row in enumerate(self.contact):
            force = " + ".join(f"c{i}{j} * I{j}" for j in range(3))
            lines += [f"c{i}{j} = {value!r}" for j, value in enumerate(row)]
            lines += [
                f"sigma{i} = {self.sigma[i]!r}; g{i} = {self.gamma[i]!r}; u{i} = 0",
                f"S{i} -> E{i}; ({force}) * S{i}",
                f"E{i} -> I{i}; sigma{i} * E{i}",
                f"I{i} -> R{i}; g{i} * I{i}",
                f"I{i} -> Q{i}; u{i} * I{i}",
                f"Q{i} -> R{i}; tau * Q{i}",
            ]
        lines += [f"{name} = {x}" for name, x in zip(self.species(), self.initial)]
        return "\n".join(lines)

    def species(self) -> list[str]:
        return [f"{family}{age}" for family in "SEIQR" for age in range(3)]


class Dengue(Model):
    name = "dengue-control"

    def rates(self, y: Sequence[Any], u: Sequence[Any]) -> list[Any]:
        p, (sh, ih, rh, am, sm, im), (vaccine, larvicide, adulticide) = self.p, y, u
        people = p["B"] * p["beta_mh"] * p["m"] * im * sh
        mosquitoes = p["B"] * p["beta_hm"] * ih * sm
        protected = vaccine * (sh - p["sigma"] * rh)
        eggs = p["phi"] * p["m"] / p["k"] * (1 - am / p["alpha"]) * (sm + im)
        death = p["mu_m"] + adulticide
        return [
            p["mu_h"] * (1 - sh) - people - protected,
            people - (p["eta_h"] + p["mu_h"]) * ih,
            p["eta_h"] * ih + protected - p["mu_h"] * rh,
            eggs - (p["eta_A"] + p["mu_A"] + larvicide) * am,
            p["eta_A"] * p["k"] / p["m"] * am - mosquitoes - death * sm,
            mosquitoes - death * im,
        ]

    def cost(self, y: Sequence[Any], u: Sequence[Any]) -> Any:
        weights = (self.p[name] for name in ("gI", "gV", "gA", "gM"))
        return sum(weight * x**2 for weight, x in zip(weights, [y[1], *u]))


def integrate(
    rates: Callable[[float, Array], Array], y: Array, times: Array, **options: object
) -> Array:
    """One row for each state, and one column for each time."""
    found = solve_ivp(rates, (0, times[-1]), y, t_eval=times, **options)
    if not found.success:
        raise Failure(f"SciPy failed: {found.message}")
    return np.asarray(found.y)


class Peru:
    SEASON = 270

    def __init__(self) -> None:
        cities, links = (
            list(csv.DictReader(path.read_text("utf-8").splitlines()))
            for name in ("cities", "links")
            for path in [ROOT / "scenarios" / "data" / f"peru-{name}.csv"]
        )
        self.p = p = epiterm("show", "peru")["parameters"]
        self.names = [city["name"] for city in cities]
        people, self.beta, self.bite, self.nu, self.mu, kappa = (
            np.array([float(city[column]) for city in cities])
            for column in ("population", "beta", "lambda", "nu", "mu_M", "kappa")
        )
        self.people: Array = people / 1000
        self.room = kappa * self.people
        self.visits, self.carry = np.zeros((2, len(cities), len(cities)))
        for link in links:
            i, j = self.names.index(link["from"]), self.names.index(link["to"])
            share = p["sigma_H"] * float(link["value"]) / (1 + float(link["value"]))
            vehicle = p["sigma_river" if link["river"] == "1" else "sigma_road"]
            self.visits[[i, j], [j, i]] = share
            self.carry[[i, j], [j, i]] = share * vehicle
        self.visits += np.eye(len(cities))

    def rates(self, _: float, y: Array) -> Array:
        ms, mi, hs, hi = y.reshape(4, -1)
        born = self.nu * (ms + mi) * (1 - (ms + mi) / self.room)
        mosquitoes = self.beta * ms * (self.visits @ hi)
        people = hs * (self.visits @ (self.bite * mi))
        return np.concatenate(
            [
                born + self.carry @ ms - mosquitoes - self.mu * ms,
                self.carry @ mi + mosquitoes - self.mu * mi,
                self.p["mu_H"] * (self.people - hs) - people,
                people - (self.p["mu_H"] + self.p["alpha"]) * hi,
            ]
        )

    def winter(self, y: Array) -> Array:
        ms, mi, hs, hi = y.reshape(4, -1)
        none = (self.nu == 0) | (ms < 1e-5)
        left = np.select([none, ms >= 1e-4], [0, ms / 10], ms)
        carriers = np.select([none | (hi < 0.001), hi >= 0.002], [0, 0.002], 0.001)
        return np.concatenate([left, 0 * mi, hs, carriers])

    def immune(self, rtol: float, atol: float) -> Array:
        """By LSODA: each city's immune share, a day before each season ends."""
        origin = np.array(self.names) == "Iquitos"
        cases = 0.002 * origin
        y = np.concatenate([1e-4 * origin, 0 * cases, self.people - cases, cases])
        times, shares = np.array([self.SEASON - 1.0, self.SEASON]), []
        for _ in range(int(self.p["seasons"])):
            eve, last = integrate(
                self.rates, y, times, method="LSODA", rtol=rtol, atol=atol
            ).T
            shares.append(1 - eve.reshape(4, -1)[2:].sum(axis=0) / self.people)
            y = self.winter(last)
        return np.array(shares).T


NETWORK = """
time.end = 100
sets.city = {{ csv = "cities.csv", column = "name" }}

[parameters]
beta = 0.5
gamma = 0.1
"seed[city]" = {{ csv = "cities.csv", key = "name", column = "seed" }}
"travel[city, city]" = {{ csv = "links.csv", key = ["from", "to"], column = "rate", symmetric = true }}

[states]
"S[city]" = "1 - seed[city]"
"I[city]" = "seed[city]"
"R[city]" = 0

[model]
equations = '''
S[i] -> I[i] : beta * S[i] * I[i]
I[i] -> R[i] : gamma * I[i]
{travel}
'''

[metrics]
recovered = "final(sum(i in city, R[i]))"
"""


class Network:
    """SIR in cities of one size, with travel along two links for each city.

    Every city is linked to the next, and either to the one after that (a ring) or to
    one at random. In the stiff form every tenth link is crossed 1,000 times a day.
    """

    def __init__(self, size: int, shape: str, stiff: bool) -> None:
        draw, pairs = random.Random(1), {(i, (i + 1) % size) for i in range(size)}
        for i in range(size):
            j = (i + 2) % size if shape == "ring" else i
            while i == j or (i, j) in pairs or (j, i) in pairs:
                j = int(draw.random() * size)
            pairs.add((i, j))
        self.links = [
            (i, j, 1000.0 if stiff and n % 10 == 0 else 0.01)
            for n, (i, j) in enumerate(sorted(pairs))
        ]
        self.seeds = [0.001 * (i % 50 == 0) for i in range(size)]
        self.stiff = stiff

    def write(self) -> str:
        cities = "".join(f"c{i},{seed}\n" for i, seed in enumerate(self.seeds))
        links = "".join(f"c{i},c{j},{rate}\n" for i, j, rate in self.links)
        travel = (
            f"-> {x}[i] : sum(j in city, travel[i, j] * ({x}[j] - {x}[i]))"
            for x in "SIR"
        )
        Path("cities.csv").write_text("name,seed\n" + cities)
        Path("links.csv").write_text("from,to,rate\n" + links)
        Path("network.toml").write_text(NETWORK.format(travel="\n".join(travel)))
        return "network.toml"

    def final(self) -> Array:
        """S, I and R of every city on day 100, by SciPy."""
        size, (start, stop, rate) = len(self.seeds), zip(*self.links)
        travel = csr_array((rate, (start, stop)), shape=(size, size))
        travel = travel + travel.T
        travel = (travel - diags_array(travel.sum(axis=1))).tocsr()

        def rates(_: float, y: Array) -> Array:
            s, i, r = y.reshape(3, -1)
            new, over = 0.5 * s * i, 0.1 * i
            return np.concatenate(
                [travel @ s - new, travel @ i + new - over, travel @ r + over]
            )

        def jacobian(_: float, y: Array) -> Any:
            # Newton's method converges without the slow links, which would fill the factors.
            s, i, _r = y.reshape(3, -1)
            by_s, by_i = diags_array(0.5 * i), diags_array(0.5 * s)
            over = diags_array(np.full(size, 0.1))
            blocks = [
                [fast - by_s, -by_i, None],
                [by_s, fast + by_i - over, None],
                [None, over, fast],
            ]
            return block_array(blocks, format="csc")

        fast = travel.multiply(abs(travel) > 1)
        seeds = np.array(self.seeds)
        y = np.concatenate([1 - seeds, seeds, 0 * seeds])
        how: dict[str, object] = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-20}
        if self.stiff:
            how = {"method": "BDF", "jac": jacobian, "rtol": 1e-9, "atol": 1e-16}
        return integrate(rates, y, np.array([100.0]), **how)[:, 0]
