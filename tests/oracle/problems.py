"""The problems of tests/problems, each under its file's name.

They are written out again here, so that a misreading of the scenario format cannot
reach both sides of a comparison.
"""

from collections.abc import Callable
from math import log, sqrt, tanh

import casadi as ca

from collocation import Expr, Problem


def polyline(t: Expr, times: list[float], values: list[float]) -> Expr:
    return ca.pw_lin(t, ca.DM(times), ca.DM(values))


def tuberculosis_two_strain() -> Problem:
    m = Problem(knots=[0, 5])
    s, l1, i1, l2, i2, treated = m.states(
        S=19000, L1=9000, I1=1000, L2=500, I2=250, T=250
    )
    find, hold = m.control("find", 0.05, 0.95), m.control("hold", 0.05, 0.95)
    people, mu = 30000, 0.0143
    typical, resistant = 13 * i1 / people, 0.029 * i2 / people
    lapsed = (1 - hold) * i1
    m.rates = [
        mu * people - (typical + resistant + mu) * s,
        typical * (s + treated) + 0.4 * lapsed - (mu + 0.5 + 2 * find + resistant) * l1,
        0.5 * l1 - (mu + 1) * i1,
        0.1 * lapsed + resistant * (s + l1 + treated) - (mu + 1) * l2,
        l2 - mu * i2,
        2 * find * l1 + i1 - 0.5 * lapsed - (typical + resistant + mu) * treated,
    ]
    m.running = l2 + i2 + 25 * find**2 + 250 * hold**2
    m.report_at("find", 2)
    m.report_at("hold", 4.7)
    m.report_final("I2")
    return m


def hiv_chemotherapy() -> Problem:
    m = Problem(knots=[800, 900], maximize=True)
    healthy, latent, active, virus = m.states(T=750, L=160, A=2, V=240)
    u = m.control("u", 0, 1)
    infection = 2.4e-5 * virus * healthy
    division = 0.03 * healthy * (1 - (healthy + latent + active) / 1500)
    m.rates = [
        10 - 0.02 * healthy + division - infection,
        infection - 0.023 * latent,
        0.003 * latent - 0.24 * active,
        (1 - u) * 1200 * 0.24 * active - infection - 2.4 * virus,
    ]
    m.running = healthy - 150 * u**2
    m.report_at("u", 830)
    m.report_at("u", 870)
    m.report_final("V")
    return m


def malaria_four_controls() -> Problem:
    m = Problem(knots=[0, 120])
    sh, eh, ih, rh, sv, ev, iv = m.states(
        Sh=9000, Eh=300, Ih=500, Rh=200, Sv=40000, Ev=1500, Iv=1000
    )
    nets, treat = m.control("nets", 0, 0.8), m.control("treat", 0, 1)
    spray, larvicide = m.control("spray", 0, 1), m.control("larvicide", 0, 0.9)
    mu = 1 / 22000
    bites = 0.3 * (1 - nets) / (sh + eh + ih + rh)
    to_people, to_mosquitoes = 0.2 * bites * iv * sh, 0.4 * bites * ih * sv
    cure, death = 0.01 + 0.1 * treat, 0.08 + 0.06 * spray
    m.rates = [
        10000 * mu + rh / 180 - to_people - mu * sh,
        to_people - (1 / 14 + mu) * eh,
        eh / 14 - (cure + 0.0005 + mu) * ih,
        cure * ih - (1 / 180 + mu) * rh,
        3400 * (1 - larvicide) - to_mosquitoes - death * sv,
        to_mosquitoes - (1 / 11 + death) * ev,
        ev / 11 - death * iv,
    ]
    effort = 400 * nets**2 + 300 * treat**2 + 500 * spray**2 + 200 * larvicide**2
    m.running = eh + ih + 0.002 * (sv + ev + iv) + effort
    m.report_at("treat", 60)
    m.report_at("spray", 30)
    m.report_at("larvicide", 60)
    return m


def ebola_millions() -> Problem:
    m = Problem(knots=[0, 180])
    s, e, i, h, f, _ = m.states(S=6_000_000, E=900, I=600, H=100, F=80, R=0)
    admit, bury = m.control("admit", 0, 0.3), m.control("bury", 0, 0.9)
    infection = (0.2 * i + 0.04 * h + 0.6 * (1 - bury) * f) * s / 6e6
    admitted = (0.05 + admit) * i
    m.rates = [
        -infection,
        infection - e / 10,
        e / 10 - admitted - i / 9,
        admitted - h / 7,
        0.6 * i / 9 - f / 2,
        0.4 * i / 9 + 0.5 * h / 7,
    ]
    m.running = 50 * infection + 2e5 * admit**2 + 1e4 * bury**2
    m.terminal = 500 * (e + i)
    m.report_at("admit", 40)
    m.report_at("bury", 100)
    m.report_final("I")
    return m


def measles_linear_cost() -> Problem:
    m = Problem(knots=[0, 150])
    s, e, i, r, _ = m.states(S=15000, E=40, I=20, R=84940, effort=0)
    u = m.control("u", 0, 0.02)
    mu, infection = 1 / 25000, 2 * s * i / 1e5
    m.rates = [
        mu * 1e5 - infection - (u + mu) * s,
        infection - (1 / 8 + mu) * e,
        e / 8 - (1 / 7 + mu) * i,
        i / 7 + u * s - mu * r,
        u,
    ]
    m.running = i + 5000 * u
    # One switch from full effort to none, so the area gives its day between nodes.
    m.probes["relax(u)"] = lambda solution: solution.final("effort") / 0.02
    m.report_at("u", 20)
    m.report_final("S")
    return m


def influenza_doses() -> Problem:
    m = Problem(knots=[0, 100])
    sc, sa, ic, ia, given = m.states(Sc=24950, Sa=74950, Ic=50, Ia=50, given=0)
    uc, ua = m.control("u[child]", 0, 0.05), m.control("u[adult]", 0, 0.05)
    children = sc * (0.42 * ic / 25000 + 0.15 * ia / 75000)
    adults = sa * (0.05 * ic / 25000 + 0.25 * ia / 75000)
    m.rates = [
        -children - uc * sc,
        -adults - ua * sa,
        children - ic / 4,
        adults - ia / 4,
        uc * sc + ua * sa,
    ]
    m.running = ic + 2 * ia + 2e5 * (uc**2 + ua**2)
    m.always_nonpositive = [uc * sc / 400 - 1, ua * sa / 600 - 1]
    m.finally_nonpositive = [given / 25000 - 1]
    m.report_at("u[child]", 10)
    m.report_at("u[adult]", 5)
    m.report_final("Sc")
    return m


def hospital_linear_cost() -> Problem:
    m = Problem(knots=[0, 200])
    s, i, beds_used = m.states(S=0.999, I=0.001, beds_used=0)
    u = m.control("u", 0, 0.7)
    infections = 0.35 * (1 - u) * s * i
    m.rates = [-infections, infections - 0.14 * i, 0.0014 * i / 0.0006 - beds_used / 12]
    m.running = u
    m.always_nonpositive = [beds_used - 1]
    return m


def shared_staff() -> Problem:
    m = Problem(knots=[0, 40])
    s, i = m.states(S=0.95, I=0.05)
    u1, u2 = m.control("u1", 0, 1), m.control("u2", 0, 1)
    m.rates = [-0.4 * s * i - 0.08 * u1 * s, 0.4 * s * i - (0.15 + 0.2 * u2) * i]
    m.running = 10 * i + 0.5 * u1**2 + 0.5 * u2**2
    m.always_nonpositive = [u1 + u2 - 1]
    m.finally_zero = [i / 0.001 - 1]
    m.report_at("u1", 5)
    m.report_at("u2", 5)
    m.report_at("u2", 30)
    return m


def tram_free_horizon() -> Problem:
    m = Problem()
    horizon = m.choose("T", 50, 150)
    m.knots = [0, horizon]
    x, v = m.states(x=0, v=0)
    a = m.control("a", -1.2, 1)
    m.rates = [v, a - 0.0005 * v**2]
    m.running, m.terminal = 2 * a**2, horizon
    m.always_nonpositive = [v - 12]
    m.finally_zero = [x / 800 - 1, v]
    m.report_at("a", 10)
    m.report_at("v", 45)
    return m


def singular_harvest() -> Problem:
    m = Problem(knots=[0, 10], maximize=True)
    (x,) = m.states(x=0.2)
    u = m.control("u", 0, 1)
    m.rates = [x * (1 - x) - u * x]
    m.running = u * x
    m.report_at("x", 5)
    m.report_final("x")
    return m


def stiff_reservoir() -> Problem:
    # The early knots resolve the transient of W.
    m = Problem(knots=[0, 1e-4, 1e-2, 60])
    s, i, w = m.states(S=0.98, I=0.02, W=0)
    u = m.control("u", 0, 0.8)
    m.rates = [-0.3 * s * w, 0.3 * s * w - 0.1 * i, 1e5 * ((1 - u) * i - w)]
    m.running = i + 0.5 * u**2
    m.report_at("u", 15)
    m.report_at("u", 40)
    m.report_final("W")
    return m


def seasonal_bound() -> Problem:
    m = Problem(knots=[0, 24], maximize=True)
    s, i = m.states(S=0.7, I=0.3)
    u = m.control("u", 0, 0.45)
    net_infection = 0.8 * s * i - (0.4 + u) * i
    m.rates = [-net_infection, net_infection]
    m.running = ca.exp(-0.03 * m.t) * (s - 2 * u**2)
    m.terminal = 3 * ca.exp(-0.03 * 24) * s
    m.always_nonpositive = [u - 0.3 - 0.15 * ca.sin(2 * ca.pi * m.t / 12)]
    m.report_at("u", 3)
    m.report_at("u", 8)
    m.report_final("I")
    return m


def non_polynomial_cost() -> Problem:
    m = Problem(knots=[0, 50])
    s, i = m.states(S=0.97, I=0.03)
    u, v = m.control("u", 0, 0.95), m.control("v", 0, 0.3)
    infection = 0.45 * (1 - u) * s * i
    m.rates = [-infection, infection - (0.15 + v) * i]
    m.running = 4 * i - 0.6 * (ca.log(1 - u) + u) + 4 * v**1.5
    m.report_at("u", 10)
    m.report_at("v", 10)
    m.report_final("S")
    return m


def input_and_imports() -> Problem:
    m = Problem(knots=[0, 20, 25, 45, 50, 75, 80, 100])
    s, i = m.states(S=0.99, I=0.01)
    u = m.control("u", 0, 0.25)
    contact = polyline(m.t, [0, 20, 45, 80, 100], [1, 0.6, 1.3, 0.9, 0.9])
    infection = 0.3 * contact * s * i
    m.rates = [-infection, infection - (0.15 + u) * i]
    m.jumps = {m.knots.index(day): [0.99 * s, i + 0.01 * s] for day in (25, 50, 75)}
    m.running = i + 2 * u**2
    m.report_at("u", 35)
    m.report_at("u", 60)
    m.report_final("I")
    return m


def calibration() -> Problem:
    days = [5.0 * k for k in range(11)]
    m = Problem(knots=days)
    beta, gamma = m.choose("beta", 0.2, 1), m.choose("gamma", 0.05, 0.5)
    seed = m.choose("seed", 1, 50)
    s, i = m.states(S=1000 - seed, I=seed)
    cases = polyline(m.t, days, [6, 21, 74, 168, 231, 190, 128, 71, 42, 20, 12])
    m.rates = [-beta * s * i / 1000, beta * s * i / 1000 - gamma * i]
    m.running = (i - cases) ** 2
    return m


def lockdown_start() -> Problem:
    m = Problem()
    day = m.choose("d", 1, 70)
    m.knots = [0, day, day + 20, 150]
    s, i, r = m.states(S=0.998, I=0.002, R=0)
    infection = ca.if_else(m.phase == 1, 0.16, 0.4) * s * i
    m.rates = [-infection, infection - 0.16 * i, 0.16 * i]
    m.terminal = i + r
    m.report_at("I", 40)
    return m


def two_minima() -> Problem:
    m = Problem(knots=[0, 100])
    s, i = m.states(S=0.99, I=0.01)
    u = m.control("u", 0, 0.9)
    infection = 0.5 * (1 - u) * s * i
    m.rates = [-infection, infection - 0.25 * i]
    m.running = 10 * i + u**2
    m.report_at("u", 10)
    m.report_at("u", 50)
    m.report_final("S")
    return m


def weekly_distancing() -> Problem:
    m = Problem(knots=[*range(10, 90, 7), 90])
    s, e, i = m.states(S=0.985, E=0.01, I=0.005)
    u = m.held("u", 0, 1)
    infection = 0.5 * (1 - 0.7 * u) * s * i
    m.rates = [-infection, infection - e / 4, e / 4 - i / 5]
    m.running = 300 * i**2 + u**2
    m.terminal = 20 * (e + i)
    m.report_final("S")
    return m


def weekly_closures_daily_tracing() -> Problem:
    m = Problem(knots=list(range(0, 85, 7)))
    s, i = m.states(S=0.99, I=0.01)
    u, v = m.held("u", 0, 1), m.control("v", 0, 0.1)
    infection = 0.4 * (1 - 0.8 * u) * s * i
    m.rates = [-infection, infection - (0.15 + v) * i]
    m.running = i + u**2 + 40 * v**2
    m.always_nonpositive = [i / 0.05 - 1]
    m.report_final("S")
    return m


def shared_laboratory() -> Problem:
    m = Problem(knots=[0, 60])
    infected = m.states(port=0.12, town=0.03, hills=0.005)
    names, sizes, betas = ["port", "town", "hills"], [5, 3, 2], [0.3, 0.24, 0.2]
    tests = [m.control(f"u[{name}]", 0, 0.4) for name in names]
    mean = sum(n * i for n, i in zip(sizes, infected, strict=True)) / 10
    for n, beta, i, u in zip(sizes, betas, infected, tests, strict=True):
        m.rates.append(beta * (1 - i) * (0.9 * i + 0.1 * mean) - (0.12 + u) * i)
        m.running += n * (i + 0.5 * u**2)
    used = sum(n * u for n, u in zip(sizes, tests, strict=True))
    m.always_nonpositive = [used - 1 - 0.02 * m.t]
    m.report_at("u[port]", 10)
    m.report_at("u[town]", 10)
    m.report_at("u[hills]", 10)
    return m


def campaign_day() -> Problem:
    m = Problem()
    day = m.choose("d", 5, 170)
    m.knots = [0, day, 240]
    s, i, v = m.states(S=0.9, I=0.0001, V=0)
    u = m.control("u", 0, 0.1)
    beta = 0.26 - 0.12 * ca.cos(2 * ca.pi * m.t / 300)
    infection = beta * s * (i + 0.0001)
    m.rates = [v / 60 - infection, infection - (0.22 + u) * i, -v / 60]
    m.jumps = {1: [0.6 * s, i, v + 0.4 * s]}
    m.running = 100 * infection + 50 * u**2
    m.report_at("u", 150)
    return m


def screening_rate() -> Problem:
    m = Problem(knots=[0, 3650])
    rate = 10 ** m.choose("log10(rate)", -7, 1)
    a, c = m.states(A=2000, C=8000)
    infection = (0.004 * a + 0.0004 * c) * (1 - (a + c) / 1e6)
    m.rates = [infection - (1 / 180 + rate) * a, 0.75 * a / 180 - (0.0002 + rate) * c]
    m.running = c + 5e6 * rate
    m.probes = {"rate": lambda solution: 10 ** solution.chosen["log10(rate)"]}
    m.report_final("C")
    return m


def three_end_conditions() -> Problem:
    m = Problem(knots=[0, 120])
    s, i, v = m.states(S=0.98, I=0.02, V=0)
    u, w = m.control("u", 0, 0.9), m.control("w", 0, 0.02)
    infection = 0.3 * (1 - u) * s * i
    m.rates = [-infection - w * s, infection - 0.12 * i, w * s]
    m.running = u**2 + 2000 * w**2
    m.finally_zero = [s / 0.4 - 1, v / 0.25 - 1]
    m.finally_nonpositive = [i / 0.001 - 1]
    m.report_at("u", 30)
    m.report_at("w", 30)
    return m


def treatment_capacity() -> Problem:
    m = Problem(knots=[0, 90])
    s, i = m.states(S=0.99, I=0.01)
    u = m.control("u", 0, 0.8)
    # Treatment is free and only helps, so the optimum treats min(I, 0.03), and the
    # corner can be written as two smooth limits.
    treated = m.control("share", 0, 1) * i
    m.always_nonpositive = [treated / 0.03 - 1]
    infection = 0.5 * (1 - u) * s * i
    m.rates = [-infection, infection - 0.1 * i - 0.15 * treated]
    m.running = 3 * i + 4 * u**2
    m.report_at("u", 10)
    m.report_final("S")
    return m


def unstable_culling() -> Problem:
    m = Problem(knots=[0, 50])
    (i,) = m.states(I=40)
    u = m.control("u", 0, 50)
    m.rates = [0.2 * i - u]
    m.running = i**2 + 25 * u**2
    m.report_at("u", 5)
    return m


def riccati(growth: float, price: float, span: float) -> float:
    """The least integral of x^2 + price u^2, where x' = growth x - u and x(0) = 1."""
    rate = sqrt(growth**2 + 1 / price)
    return 1 / (rate / tanh(rate * span) - growth)


def cholera_two_budgets() -> Problem:
    m = Problem(knots=[0, 100])
    s, i, w, spent, courses = m.states(S=9950, I=50, W=0.02, spent=0, courses=0)
    chlorine, treat = m.control("chlorine", 0, 0.9), m.control("treat", 0, 0.3)
    infection = s * (0.05 * (1 - chlorine) * w / (1 + w) + 1e-5 * i)
    m.rates = [
        -infection,
        infection - (0.2 + treat) * i,
        1e-4 * i - w / 10,
        chlorine**2 + 10 * treat**2,
        treat * i,
    ]
    m.running = infection
    m.finally_nonpositive = [spent / 20 - 1, courses / 300 - 1]
    m.report_at("chlorine", 20)
    m.report_at("treat", 20)
    return m


def school_terms() -> Problem:
    m = Problem(knots=[0, 30, 40, 54, 60, 90, 100, 110])
    s, i = m.states(S=0.8, I=0.005)
    u = m.control("u", 0, 0.01)
    in_term = m.stepwise([1, 1, 0, 1, 1, 1, 0])
    infection = (0.2 + 0.2 * in_term) * s * i
    m.rates = [-infection - in_term * u * s, infection - 0.2 * i]
    m.jumps = {m.knots.index(day): [0.9 * s + 0.1, 0.9 * i] for day in (30, 60, 90)}
    m.running = i + 300 * u**2
    m.report_at("u", 35)
    m.report_at("u", 70)
    m.report_final("S")
    return m


CLOSED_FORMS = {
    # The stock grows to 1/2 by t = ln 4 and is held there, yielding 1/4. Full effort
    # for a last stretch s gives x = 1 / (2 + s) and yields ln(1 + s/2), which is best
    # at s = 2.
    singular_harvest: {
        "objective()": (10 - log(4) - 2) / 4 + log(2),
        "at(u, 5)": 0.5,
        "at(x, 5)": 0.5,
        "final(x)": 0.25,
    },
    unstable_culling: {"objective()": 40**2 * riccati(0.2, 25, 50)},
}

PROBLEMS: list[Callable[[], Problem]] = [
    tuberculosis_two_strain,
    hiv_chemotherapy,
    malaria_four_controls,
    ebola_millions,
    measles_linear_cost,
    influenza_doses,
    hospital_linear_cost,
    shared_staff,
    tram_free_horizon,
    singular_harvest,
    stiff_reservoir,
    seasonal_bound,
    non_polynomial_cost,
    input_and_imports,
    calibration,
    lockdown_start,
    two_minima,
    weekly_distancing,
    weekly_closures_daily_tracing,
    shared_laboratory,
    campaign_day,
    screening_rate,
    three_end_conditions,
    treatment_capacity,
    unstable_culling,
    cholera_two_budgets,
    school_terms,
]
