"""Small seeded runs, each named `method/setting`."""

import warnings

import jax.numpy as jnp
import numpy as np

import regretless as rl

ROUNDS = 20


def _payoff(x, y, row):
    return (x @ row[:2]) * (y @ row[2:]) + (x - row[:2]) @ x - (y - row[2:]) @ y


def problem_of(kind, agents):
    columns = 1 if kind == "shared" else agents
    rows = np.sin(np.arange(ROUNDS * columns * 4.0) ** 2).reshape(ROUNDS, columns, 4)
    stream = rl.ArrayStream(rows, rows @ [1.0, -0.5, 0.25, 0.0] + 0.1 * np.cos(9 * rows[..., 0]))
    if kind == "minimise":
        return rl.Problem(rl.Squared(l2=0.01), stream, domain=rl.Ball(3.0))
    if kind == "shared":
        return rl.SharedProblem(rl.Squared(l2=0.01), stream, agents=agents)
    if kind == "game":
        box = rl.Box(-1.0, 1.0)
        return rl.Game(_payoff, rl.ArrayStream(rows), dimension=2, domain=box, domain_y=box)
    return rl.ConstrainedProblem(
        lambda x, row: jnp.sum((x - 1 - row[:2]) ** 2) / 2,
        rl.ArrayStream(rows),
        constraints=lambda x, row: jnp.sum(x) - 1 - 0.1 * row[2],
        domain=rl.Ball(2.0),
        dimension=2,
    )


def play(case):
    name, setting = case.split("/")
    options = {"seed": 3, "measures": None if setting == "scored" else []}
    if setting == "messages":
        method, options["privacy"] = rl.private_method(name, noise_scale=0.1, clip=1.0)
    else:
        method = rl.registered_algorithms()[name]()
    if setting in ("private", "pure"):
        options["privacy"] = rl.RowPrivacy(20.0, 1e-5 if setting == "private" else None)
    agents = 1 if method.needs.one_agent else 4
    network = rl.graphs.path(agents) if agents > 1 else rl.Network.isolated(1)
    if setting == "faults":
        network = network.with_faults(drop=0.2, link_failure=0.1, sleep=0.1, nap=2, delay=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rl.SeededNoiseWarning)
        return rl.run(problem_of(method.needs.problem, agents), network, method, **options)


def numbers_of(result):
    """Return the models, and the last value of each curve."""
    numbers = {name: curve[-1] for name, curve in result.curves.items()}
    return {name: np.ravel(x).tolist() for name, x in (numbers | {"models": result.models}).items()}
