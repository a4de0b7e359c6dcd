"""Many runs in one launch. Each rank leaves its results in the folder given."""

import sys
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

import regretless as rl
from regretless.evaluation.recorder import measures_for
from regretless.problem.coupled import CoupledProblem
from regretless.runtime.checkpoint import named_leaves
from regretless.testing import scenarios
from tests.support import least_squares

AGENTS, ROUNDS = 8, 24
FAULTS = {"drop": 0.2, "link_failure": 0.1, "sleep": 0.1, "nap": 3, "delay": 2}
# A ring whose numbers are out of order, and two chords: no rank gets consecutive agents.
CYCLE = [0, 5, 2, 7, 1, 4, 6, 3]
LINKS = [*zip(CYCLE, np.roll(CYCLE, 1).tolist(), strict=True), (0, 2), (1, 6)]
BUILT_IN = {
    name: method
    for name, method in rl.registered_algorithms().items()
    if method.__module__.startswith("regretless.")
}


def network_for(needs):
    if needs.one_agent:
        return rl.graphs.path(1)
    options = {}
    if not needs.undirected and needs.weights in ("row", "column"):
        rule = "push_sum" if needs.weights == "column" else "in_degree"
        options = {"directed": True, "weights": rule}
    graphs = [LINKS] if needs.fixed_graph else [LINKS[::2], LINKS[1::2], LINKS]
    faults = FAULTS | ({"drop": 0, "delay": 0} if needs.every_message else {})
    return rl.Network.from_sequence(graphs, order="random", **options).with_faults(**faults)


def outputs(result):
    parts = {name: getattr(result, name) for name in ("models", "model", "decisions", "curves")}
    return named_leaves(parts)


def run(problem, network, algorithm, **options):
    options = {"seed": 3, "chunk": 10, "keep_decisions": True} | options
    return outputs(rl.run(problem, network, algorithm, **options))


def private_run(method, measures):
    kind, network = method.needs.problem, network_for(method.needs)
    rows = scenarios.unlike_rows(kind, network.agents, ROUNDS)
    problem = scenarios.problem_of(kind, network.agents, *rows, bounded=method.needs.domain)
    run_it = partial(run, problem, network, method, measures=measures)
    if (kind == "game" and network.agents == 1) or method.label == "admm":
        return run_it()  # These read whole losses, which no privacy setting allows.
    try:
        return run_it(privacy=rl.RowPrivacy(5.0, 1e-5))
    except rl.InputError:  # The method reads more than gradients.
        return run_it(privacy=rl.MessagePrivacy(noise_scale=0.01))


@dataclass(frozen=True)
class MixedTypes(rl.Algorithm):
    """Sends flags, small and large integers and a matrix in one message."""

    def update(self, state, now):
        agents, communicator = now.network.agents, now.network
        outer = state.x[:, :, None] * state.x[:, None]
        message = agents % 2 == 0, (-agents).astype(jnp.int8), agents + 2**60, outer
        (even, small, large, matrix), _ = communicator.exchange(message)
        heard = communicator.total(
            (even + small + (large - 2**60) ** 2)[:, None] + jnp.sin(matrix[:, 0])
        )
        return rl.State(x=0.01 * heard - 0.1 * now.gradient(state.x))


def generated_rows(draw):
    features = jax.random.normal(draw.key, (3,))
    return rl.Rows(features, jnp.sign(features[0] + 0.5 * jnp.sin(draw.t * draw.agent)))


def table():
    random = np.random.default_rng(0)
    features = random.normal(size=(400, 4))
    return features, features @ [1.0, -2.0, 0.5, 0.0] + random.normal(size=400) > 0


def learnt():
    first = rl.learn(table(), agents=5, drop=0.1, seed=1)
    later = rl.learn(table(), agents=6, from_model=first.model, seed=2)
    scores = [later.summary[name]["accuracy"]["agents"] for name in ("network", "alone", "pooled")]
    parts = later.model.weights, later.model.state, later.curves, np.concatenate(scores)
    return named_leaves(parts)


def learnt_otherwise():
    features, labels = table()
    wide = sparse.random_array((400, 3000), density=0.002, rng=0, format="csr")
    outcomes = [
        rl.learn((wide, labels), agents=4, batch=8),
        rl.learn((features, labels), agents=3, algorithm="block_dual_averaging"),
    ]
    return named_leaves([(each.model.weights, each.curves) for each in outcomes])


def learnt_by_sites():
    features, labels = table()
    rows = features, labels, np.arange(400) % 3
    model = rl.learn(rows, model="neural", passes=2, drop=0.1, compare=False).model
    return named_leaves([model.weights, model.own_parts.weights])


def swept():
    methods = [rl.GradientDescent(0.05), rl.DualAveraging(0.05)]
    lossy = rl.graphs.ring(6).with_faults(drop=0.2)
    results = rl.run_experiment(rl.Experiment(least_squares(), lossy, methods, trials=2))
    return {str(number): outcome.curve("regret") for number, outcome in enumerate(results)}


@dataclass(frozen=True)
class Triggered(rl.Algorithm):
    def update(self, state, now):
        mixed = now.network.mix(state.x, send=(now.network.agents + now.t) % 3 == 0)
        return rl.State(x=mixed - 0.05 * now.gradient(state.x))


def wrapped_runs():
    problem, links = least_squares(AGENTS, ROUNDS, features=21), rl.Network.from_edges(LINKS)
    lying = rl.graphs.random_regular(AGENTS, degree=4, seed=1).with_faults(liars=1, attack="little")
    steps = rl.PerRound(np.linspace(0.01, 0.03, AGENTS)[None, :, None])
    runs = {
        "rounded": (links, rl.GossipAdaGrad(compress="int4")),
        "repaired": (links.with_faults(**FAULTS), rl.Diffusion(0.02, compress="random:0.3")),
        "clipped": (lying, rl.GossipAdaGrad(robust=True, compress="top:0.3")),
        "trimmed": (lying.with_faults(attack="noise", drop=0.2), rl.GossipAdaGrad(robust="trim")),
        "bandit_with_own_steps": (links, rl.GradientDescent(steps, bandit=2)),
        "triggered": (links.with_faults(delay=1), Triggered()),
    }
    for name, (network, method) in runs.items():
        yield name, run(problem, network, method, measures=[])
    small = least_squares(AGENTS, ROUNDS)
    scores = ["regret", "disagreement", "personal_regret", "gradient_norm", lambda x, rows: x.sum()]
    yield "honest_scores", run(small, lying, rl.Diffusion(0.05), measures=scores)
    boxes = rl.Box(-1, np.linspace(0.3, 2, AGENTS)[:, None])
    coupled = CoupledProblem(
        rl.Squared(), small.stream, constraints=lambda x, rows: x.sum() - 1, domain=boxes
    )
    yield "own_boxes", run(coupled, links, BUILT_IN["coupled_primal_dual"]())


def cases(every_method):
    measured = set()
    for name, method in BUILT_IN.items():
        needs = method().needs
        if not every_method and name not in ON_THREE_RANKS:
            continue
        measures = [] if needs.one_agent else None
        if needs.problem not in measured and not needs.one_agent:
            measured.add(needs.problem)
            measures = list(measures_for(needs.problem))
        yield name, private_run(method(), measures)
    plain, descent = least_squares(AGENTS, ROUNDS), rl.GradientDescent(0.05, gossip_steps=3)
    shuffled = rl.Network.from_edges(LINKS)
    noisy = {"privacy": rl.MessagePrivacy(noise_scale=0.1)}
    yield "random_links", run(plain, shuffled.with_random_links(0.6), descent, **noisy)
    yield "mixed_types", run(plain, rl.graphs.star(AGENTS), MixedTypes(), measures=[])
    yield "no_links", run(plain, rl.Network.isolated(AGENTS), descent, measures=[])
    stream = rl.GeneratedStream(generated_rows, agents=30, rounds=ROUNDS)
    logistic = rl.Problem(rl.Logistic(l2=0.1), stream, gradient_noise=0.1)
    yield "generated", run(logistic, rl.graphs.complete(30), descent, scored=4)
    wide = least_squares(4, 3, features=40_000)
    yield "large_messages", run(wide, rl.graphs.ring(4), rl.Diffusion(1e-5), measures=[])
    yield "learn", learnt()
    if not every_method:
        return
    yield from wrapped_runs()
    yield "neural_sites", learnt_by_sites()
    yield "sparse_and_shared", learnt_otherwise()
    yield "experiment", swept()


ON_THREE_RANKS = ["gossip_adagrad", "saddle_point", "push_sum_gradient_descent", "learn"]
ON_THREE_RANKS += ["random_links", "mixed_types", "no_links", "generated", "large_messages"]

if __name__ == "__main__":
    warnings.simplefilter("ignore", rl.SeededNoiseWarning)
    for case, arrays in cases(sys.argv[2] == "all"):
        np.savez(Path(sys.argv[1]) / f"{case}-{rl.mpi_rank()}.npz", **arrays)
