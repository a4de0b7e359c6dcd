"""Gradient descent on least squares, with the constant step that all peers offer."""

from functools import partial

import regretless as rl
from benchmarks import synthetic
from benchmarks.baselines import compiled, first_order, mixing
from benchmarks.peers.environments import call_peer

STEP = 0.05


class Race:
    """The product on one graph and one data set, against which other sides are run."""

    def __init__(self, sheet, graph, network, *, rounds, dimension, measures=()):
        sheet.title = (
            f"gradient descent, {graph} of {network.agents:,}, dimension {dimension}, "
            f"{rounds:,} rounds, measuring {', '.join(measures) or 'nothing'}"
        )
        self.sheet, self.network, self.matrix = sheet, network, network.matrix()
        self.features, self.targets = synthetic.regression(rounds, network.agents, dimension)
        self.problem = rl.Problem(rl.Squared(), rl.ArrayStream(self.features, self.targets))
        run = partial(self.run, rl.GradientDescent, measures=measures)
        self.result = sheet.time("regretless", run, self.targets.size)

    def run(self, method, *, measures=(), rounds=None):
        algorithm = method(step=rl.Step(STEP, power=0.0))
        return rl.run(self.problem, self.network, algorithm, measures=measures, rounds=rounds)

    def fastest_product(self):
        name, mix = mixing.fastest(self.matrix, self.features.shape[-1])
        self.sheet.figures["NumPy mixes by"] = name
        return mix

    def time_numpy(self, side, function, mix):
        call = partial(function, self.features, self.targets, STEP, mix)
        return self.sheet.time(side, call, self.targets.size, repeats=5)

    def against_numpy(self, factor=None, *, side="NumPy", mix=None):
        models = self.time_numpy(side, first_order.gradient_descent, mix or self.fastest_product())
        self.sheet.agree(side, models, self.result.models)
        self.sheet.faster_than(side, factor)

    def against_sparse_product(self):
        self.against_numpy(1, side="NumPy, sparse", mix=self.matrix.__matmul__)

    def against_c(self, factor):
        with self.sheet.if_available("C"):
            call = compiled.gradient_descent(self.features, self.targets, STEP, self.matrix)
            self.sheet.agree("C", self.sheet.time("C", call, self.targets.size), self.result.models)
            self.sheet.sides["C"] |= {"compiler": compiled.compiler_version()}
            self.sheet.within("C", factor)

    def against_peer(self, peer, factor=None, *, rounds, method=rl.GradientDescent):
        """Run a slow peer on the first rounds, and check it against the product on those."""
        with self.sheet.if_available(peer):
            targets = self.targets[:rounds]
            arrays = {"features": self.features[:rounds], "weights": self.matrix.toarray()}
            models = call_peer(self.sheet, peer, targets=targets, step=STEP, **arrays)
            self.sheet.agree(peer, models, self.run(method, rounds=rounds).models)
            self.sheet.notes.append(f"{peer} plays the first {rounds} rounds")
            self.sheet.faster_than(peer, factor)


def _on_ring(sheet, measures=()):
    network, rounds = rl.graphs.ring(sheet.size(50, 6)), sheet.size(10_000, 150)
    return Race(sheet, "ring", network, rounds=rounds, dimension=10, measures=measures)


def ring(sheet):
    race = _on_ring(sheet)
    race.against_numpy(5)
    race.against_c(2)
    race.against_peer("tvopt", 300, rounds=sheet.size(500, 20))
    race.against_peer("decent-bench", rounds=sheet.size(300, 20))
    race.against_peer("disropt", rounds=sheet.size(300, 20), method=rl.Diffusion)
    if "disropt" in sheet.sides:
        sheet.notes.append("disropt has a communicator in one process, and is checked as diffusion")


def regret(sheet):
    race = _on_ring(sheet, ["regret"])
    curve = race.time_numpy("NumPy", first_order.regret_of_gradient_descent, race.fastest_product())
    curves = race.result.curves
    sheet.agree("NumPy", curve[curves["round"] - 1], curves["regret"])
    sheet.faster_than("NumPy", 3)


def measures(sheet):
    race = _on_ring(sheet)
    sheet.title = sheet.title.replace("nothing", "all that is measured by default, and nothing")
    call = partial(race.run, rl.GradientDescent, measures=None)
    sheet.time("regretless, measured", call, race.targets.size)
    slowing = sheet.rate("regretless") / sheet.rate("regretless, measured")
    sheet.target("time over the run without measures", slowing, "≤", 4)


def regular(sheet):
    network = rl.graphs.random_regular(sheet.size(10_000, 40), degree=6)
    race = Race(sheet, "degree-6 graph", network, rounds=sheet.size(200, 15), dimension=32)
    race.against_c(1.5)


def dense(sheet):
    network = rl.graphs.erdos_renyi(sheet.size(200, 30), probability=0.2)
    race = Race(sheet, "random graph (0.2)", network, rounds=sheet.size(2000, 20), dimension=10)
    race.against_sparse_product()
    race.against_numpy()


def star(sheet):
    network = rl.graphs.star(sheet.size(10_000, 40))
    Race(sheet, "star", network, rounds=sheet.size(300, 20), dimension=10).against_sparse_product()
