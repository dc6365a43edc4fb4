"""Nonlinear programs for Ipopt, as casadi expressions.

They follow Hock and Schittkowski's collection (hs), COPS 3.0 by Dolan, Moré and Munson, Maurer and
Mittelmann's elliptic control problems, and the papers that their docstrings name.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

INF = math.inf


@dataclass
class Program:
    objective: Any = 0
    _variables: list[Any] = field(default_factory=list)
    _constraints: list[Any] = field(default_factory=list)
    _numbers: dict[str, list[Any]] = field(default_factory=dict)

    def variable(self, start: ArrayLike, lower: ArrayLike = -INF, upper: ArrayLike = INF) -> Any:
        """Add a vector of variables, of the length of `start`."""
        self._variables.append(ca.MX.sym("x", np.size(start)))
        self._add(np.size(start), x0=start, lbx=lower, ubx=upper)
        return self._variables[-1]

    def scalars(self, start: ArrayLike, lower: ArrayLike = -INF, upper: ArrayLike = INF) -> Any:
        return ca.vertsplit(self.variable(start, lower, upper))

    def between(self, lower: ArrayLike, expression: Any, upper: ArrayLike) -> None:
        self._constraints.append(expression)
        self._add(expression.numel(), lbg=lower, ubg=upper)

    def zero(self, *expressions: Any) -> None:
        self.between(0, ca.vertcat(*expressions), 0)

    def nonnegative(self, *expressions: Any) -> None:
        self.between(0, ca.vertcat(*expressions), INF)

    def integrate(self, step: Any, *states_and_rates: tuple[Any, Any]) -> None:
        """Tie states to their rates of change by the trapezoidal rule."""
        for state, rate in states_and_rates:
            self.zero(ca.diff(state) - step * (rate[1:] + rate[:-1]) / 2)

    def _add(self, length: int, **numbers: ArrayLike) -> None:
        for name, values in numbers.items():
            self._numbers.setdefault(name, []).append(np.broadcast_to(values, length))

    @property
    def size(self) -> int:
        return sum(variable.numel() for variable in self._variables)

    def solver(self, options: Mapping[str, Any]) -> Any:
        """Ipopt with these options, and silent unless they say otherwise."""
        settings: dict[str, Any] = {
            "print_time": False,
            "ipopt": {"print_level": 0, "sb": "yes", **options},
        }
        return ca.nlpsol("solver", "ipopt", self.expressions(), settings)

    def expressions(self) -> dict[str, Any]:
        """The problem for `casadi.nlpsol`."""
        x, g = ca.vertcat(*self._variables), ca.vertcat(*self._constraints)
        return {"x": x, "f": self.objective, "g": g}

    def arguments(self) -> dict[str, Any]:
        """The start and the bounds, for the solver that `casadi.nlpsol` returns."""
        return {name: np.concatenate(parts) for name, parts in self._numbers.items()}


def hs13(p: Program) -> None:
    """The solution is a cusp, where no multipliers exist."""
    x, y = p.scalars([-2, -2], 0)
    p.objective = (x - 2) ** 2 + y**2
    p.nonnegative((1 - x) ** 3 - y)


def hs40(p: Program) -> None:
    a, b, c, d = p.scalars([0.8] * 4)
    p.objective = -a * b * c * d
    p.zero(a**3 + b**2 - 1, a**2 * d - c, d**2 - b)


def hs55(p: Program) -> None:
    """Six linear equations of rank five."""
    a, b, c, d, e, f = p.scalars([1, 2, 0, 0, 0, 2], 0, [1, INF, INF, 1, INF, INF])
    p.objective = a + 2 * b + 4 * e + ca.exp(a * d)
    p.zero(a + 2 * b + 5 * e - 6, a + b + c - 3, d + e + f - 2, a + d - 1, b + e - 2, c + f - 2)


def hs71(p: Program) -> None:
    a, b, c, d = p.scalars([1, 5, 5, 1], 1, 5)
    p.objective = a * d * (a + b + c) + c
    p.nonnegative(a * b * c * d - 25)
    p.zero(a**2 + b**2 + c**2 + d**2 - 40)


def hs100(p: Program) -> None:
    a, b, c, d, e, f, g = p.scalars([1, 2, 0, 4, 0, 1, 1])
    p.objective = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    p.objective += 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g
    p.nonnegative(
        127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e,
        282 - 7 * a - 3 * b - 10 * c**2 - d + e,
        196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
        -4 * a**2 - b**2 + 3 * a * b - 2 * c**2 - 5 * f + 11 * g,
    )


def hs106(p: Program) -> None:
    """A heat exchanger, badly scaled."""
    start = [5000, 5000, 5000, 200, 350, 150, 225, 425]
    a, b, c, d, e, f, g, h = p.scalars(start, [100, 1000, 1000] + [10] * 5, [1e4] * 3 + [1e3] * 5)
    p.objective = a + b + c
    p.nonnegative(
        1 - 0.0025 * (d + f),
        1 - 0.0025 * (e + g - d),
        1 - 0.01 * (h - e),
        a * f - 833.33252 * d - 100 * a + 83333.333,
        b * g - 1250 * e - b * d + 1250 * d,
        c * h - 1250000 - c * e + 2500 * e,
    )


def waechter_biegler(p: Program) -> None:
    """From "Failure of global convergence for a class of interior point methods" (2000)."""
    x, s, t = p.scalars([-2, 3, 1], [-INF, 0, 0])
    p.objective = x
    p.zero(x**2 - s - 1, x - t - 0.5)


def isolated(p: Program) -> None:
    """Infeasible: from Byrd, Curtis and Nocedal, "Infeasibility detection and SQP methods"."""
    x, y = p.scalars([3, 2])
    p.objective = x + y
    p.nonnegative(-(x**2) + y - 1, -(x**2) - y - 1, x - y**2 - 1, -x - y**2 - 1)


def sphere_and_plane(p: Program, n: int) -> None:
    """Infeasible, and the two gradients are parallel at the point of least violation."""
    x = p.variable(np.linspace(-1, 2, n))
    p.objective = ca.sumsqr(x - 1)
    p.zero(ca.sumsqr(x) - 1, ca.sum1(x) - n)


def chained_rosenbrock(p: Program, n: int) -> None:
    """Problem 5.1 of Lukšan and Vlček's sparse test problems (1999)."""
    x = p.variable(np.resize([-1.2, 1], n))
    p.objective = 100 * ca.sumsqr(x[:-1] ** 2 - x[1:]) + ca.sumsqr(x[:-1] - 1)
    a, b, c = x[:-2], x[1:-1], x[2:]
    p.zero(3 * b**3 + 2 * c + ca.sin(b - c) * ca.sin(b + c) + 4 * b - a * ca.exp(a - b) - 8)


def electrons(p: Program, n: int) -> None:
    """COPS: charges on a sphere. Nonconvex, with a dense Hessian that rotations make singular."""
    height, angle = 1 - (2 * np.arange(n) + 1) / n, math.pi * (3 - math.sqrt(5)) * np.arange(n)
    radius = np.sqrt(1 - height**2)
    axes = [p.variable(x) for x in (radius * np.cos(angle), radius * np.sin(angle), height)]
    i, j = np.triu_indices(n, 1)
    p.objective = ca.sum1(sum((x[i] - x[j]) ** 2 for x in axes) ** -0.5)
    p.zero(sum(x**2 for x in axes) - 1)


def hanging_chain(p: Program, n: int) -> None:
    """COPS: the shape of least potential energy."""
    t = np.linspace(0, 1, n + 1)
    x, u = p.variable(8 * t * (t / 2 - 0.25) + 1), p.variable(8 * (t - 0.25))
    weights, arc = ca.DM(np.r_[0.5, np.ones(n - 1), 0.5] / n), ca.sqrt(1 + u**2)
    p.objective = ca.dot(weights, x * arc)
    p.integrate(1 / n, (x, u))
    p.zero(x[0] - 1, x[-1] - 3, ca.dot(weights, arc) - 4)


def rocket(p: Program, n: int) -> None:
    """COPS: Goddard's rocket, whose control has a singular arc."""
    t = np.linspace(0, 1, n + 1)
    h, v, m = p.variable(1 + 0 * t, 1), p.variable(t * (1 - t), 0), p.variable(1 - 0.4 * t, 0.6, 1)
    thrust, step = p.variable(1.75 + 0 * t, 0, 3.5), p.variable(1 / n, 0)
    drag = 310 * v**2 * ca.exp(-500 * (h - 1))
    p.objective = -h[-1]
    p.integrate(step, (h, v), (v, (thrust - drag) / m - 1 / h**2), (m, -2 * thrust))
    p.zero(h[0] - 1, v[0], m[0] - 1, m[-1] - 0.6)


def steering(p: Program, n: int) -> None:
    """COPS: steer a particle to a given height and speed in the least time."""
    t = np.linspace(0, 1, n + 1)
    x, y, vx, vy = (p.variable(slope * t) for slope in (0, 5, 45, 0))
    angle, time = p.variable(0 * t, -math.pi / 2, math.pi / 2), p.variable(1, 0)
    p.objective = time
    p.integrate(time / n, (x, vx), (y, vy), (vx, 100 * ca.cos(angle)), (vy, 100 * ca.sin(angle)))
    p.zero(x[0], y[0], vx[0], vy[0], y[-1] - 5, vx[-1] - 45, vy[-1])


def cart_pole(p: Program, n: int, most_force: float = 20) -> None:
    """The swing-up in Kelly, "An introduction to trajectory optimization" (2017)."""
    cart, pole, length, gravity, time = 1, 0.3, 0.5, 9.81, 2
    t = np.linspace(0, 1, n + 1)
    x, angle = p.variable(t, -2, 2), p.variable(math.pi * t)
    v, spin, force = (
        p.variable(0 * t),
        p.variable(0 * t),
        p.variable(0 * t, -most_force, most_force),
    )
    sin, cos = ca.sin(angle), ca.cos(angle)
    push, mass = force + length * pole * sin * spin**2, cart + pole * sin**2
    p.objective = time / n * (ca.sumsqr(force[1:]) + ca.sumsqr(force[:-1])) / 2
    p.integrate(
        time / n,
        (x, v),
        (angle, spin),
        (v, (push + pole * gravity * cos * sin) / mass),
        (spin, -(push * cos + (cart + pole) * gravity * sin) / (length * mass)),
    )
    p.zero(x[0], angle[0], v[0], spin[0], x[-1] - 1, angle[-1] - math.pi, v[-1], spin[-1])


def _laplacian(n: int, dimensions: int) -> Any:
    """Minus the Laplacian times h², on the inner points of a grid with zero boundary values."""
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n))
    return ca.DM(sp.csc_matrix(reduce(sp.kronsum, [line] * dimensions)))


def elliptic_control(p: Program, n: int, dimensions: int, least_state: float = -INF) -> None:
    """Distributed control of −Δy − y + y³ = u, with bounds on both."""
    h = 1 / (n + 1)
    points = h * (1 + np.indices([n] * dimensions).reshape(dimensions, -1))
    target = 1 + 2 * (points * (points - 1)).sum(axis=0)
    y, u = p.variable(0 * target, least_state, 0.185), p.variable(3 + 0 * target, 1.5, 4.5)
    p.objective = h**dimensions / 2 * (ca.sumsqr(y - target) + 0.001 * ca.sumsqr(u))
    p.zero(_laplacian(n, dimensions) @ y + h**2 * (y**3 - y - u))


def torsion(p: Program, n: int) -> None:
    """COPS: elastic-plastic torsion, a quadratic program with bounds only."""
    h = 1 / (n + 1)
    to_edge = h * np.minimum(np.arange(1, n + 1), np.arange(n, 0, -1))
    distance = np.minimum.outer(to_edge, to_edge).ravel()
    v = p.variable(distance, -distance, distance)
    p.objective = ca.dot(v, _laplacian(n, 2) @ v) / 2 - 5 * h**2 * ca.sum1(v)


def transport(p: Program, n: int) -> None:
    """Hitchcock's linear program. The supplies add up to the demands, so an equation is spare."""
    generator = np.random.default_rng(0)
    sources, sinks = generator.random((2, n, 2))
    supply = generator.integers(1, 10, n)
    flow = p.variable(np.ones(n * n), 0)
    p.objective = ca.dot(np.linalg.norm(sources[:, None] - sinks, axis=2).ravel(), flow)
    table = ca.reshape(flow, n, n)
    p.zero(ca.sum1(table).T - supply, ca.sum2(table) - generator.permutation(supply))


def network_flow(p: Program, nodes: int, arcs: int, size: float, seed: int = 0) -> None:
    """A quadratic cost of flows of about that `size`. Nine in ten arcs are idle in the end."""
    generator = np.random.default_rng(seed)
    tails = np.r_[np.arange(nodes), generator.integers(nodes, size=arcs - nodes)]
    heads = (tails + np.r_[np.ones(nodes, int), generator.integers(1, nodes, arcs - nodes)]) % nodes
    entries = np.repeat([1.0, -1.0], arcs), (np.r_[tails, heads], np.tile(np.arange(arcs), 2))
    incidence = sp.csc_matrix(entries, shape=(nodes, arcs))[1:]
    is_used = generator.random(arcs) < 0.1
    best = size * is_used * generator.uniform(0.5, 2, arcs)
    flow = p.variable(np.ones(arcs), 0)
    p.objective = ca.sumsqr(flow - best) / size + ca.dot(~is_used * generator.random(arcs), flow)
    p.zero(ca.DM(incidence) @ flow - incidence @ best)


def growth(p: Program, periods: int, goods: int = 20, seed: int = 0) -> None:
    """A degenerate staircase: each period's output feeds the next, within bounds up to 1e6."""
    generator = np.random.default_rng(seed)
    needs = generator.random((goods, goods)) ** 8 * (generator.random((goods, goods)) < 0.7) / 3
    most = 10 ** generator.uniform(3, 6, goods)
    made = [p.variable(np.ones(goods), 0, most) for _ in range(periods)]
    kept = [p.variable(np.ones(goods), 0, most / 10) for _ in range(periods)]
    used = [p.variable(np.ones(5), 0) for _ in range(periods)]
    for t in range(periods):
        later = needs @ made[t + 1] if t + 1 < periods else 0
        stock = kept[t] - (kept[t - 1] if t else 0)
        p.zero(made[t] - later - stock - ca.vertcat(used[t], np.zeros(goods - 5)))
        p.objective -= ca.dot(np.arange(5) + 2.0, used[t])
    p.objective += ca.sumsqr(made[0][:3]) / 1e3


PROGRAMS: dict[str, Callable[[Program], None]] = {
    "hs13": hs13,
    "hs40": hs40,
    "hs55": hs55,
    "hs71": hs71,
    "hs100": hs100,
    "hs106": hs106,
    "waechter_biegler": waechter_biegler,
    "isolated": isolated,
    "sphere_and_plane": partial(sphere_and_plane, n=20),
    "electrons": partial(electrons, n=25),
    "weak_cart_pole": partial(cart_pole, n=50, most_force=1),
    "unreachable_state": partial(elliptic_control, n=20, dimensions=2, least_state=0.1),
    "short_chain": partial(hanging_chain, n=100),
    "short_rocket": partial(rocket, n=100),
    "short_cart_pole": partial(cart_pole, n=100),
    "small_control": partial(elliptic_control, n=16, dimensions=2),
    "small_transport": partial(transport, n=20),
    "network_flow": partial(network_flow, nodes=150, arcs=600, size=1e5),
    "growth": partial(growth, periods=22),
    "chained_rosenbrock": partial(chained_rosenbrock, n=10000),
    "hanging_chain": partial(hanging_chain, n=800),
    "rocket": partial(rocket, n=800),
    "steering": partial(steering, n=800),
    "cart_pole": partial(cart_pole, n=1000),
    "torsion": partial(torsion, n=100),
    "transport": partial(transport, n=100),
    "control_2d": partial(elliptic_control, n=100, dimensions=2),
    "control_3d": partial(elliptic_control, n=18, dimensions=3),
}


def program(name: str) -> Program:
    PROGRAMS[name](made := Program())
    return made
