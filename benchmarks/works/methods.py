"""Every other algorithm at its paper's size, against NumPy.

Methods from elsewhere take the size of Koppel, Jakubiec and Ribeiro's least squares. No gradient
has noise, since the two sides could not draw the same.
"""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import expm

import regretless as rl
from benchmarks import synthetic
from benchmarks.baselines import first_order, mixing, structured

FACTOR = 3


def _compare(sheet, problem, network, algorithm, baseline):
    rounds = problem.stream.rounds
    sheet.title = f"{network.agents} agents, dimension {problem.size}, {rounds:,} rounds"
    run = partial(rl.run, problem, network, algorithm, measures=[])
    result = sheet.time("regretless", run, rounds * network.agents, repeats=9)
    models = sheet.time("NumPy", baseline, rounds * network.agents, repeats=9)
    sheet.agree("NumPy", models, result.models)
    sheet.faster_than("NumPy", FACTOR)


def _product(sheet, matrix, width):
    sheet.figures["NumPy mixes by"], mix = mixing.fastest(sparse.csr_array(matrix), width)
    return mix


def _steps(step, rounds):
    return (step.scale * np.arange(1.0, rounds + 1) ** -step.power).tolist()


def _incidence(network):
    """Return [links, agents], with 1 at one end of each link and −1 at the other."""
    once, identity = network.senders < network.receivers, np.eye(network.agents)
    return identity[network.senders[once]] - identity[network.receivers[once]]


def _least_squares(sheet, method, baseline, *, directed=False, matrix_of=rl.Network.matrix):
    # The small ball is too small for the signal, so that the projection is checked too.
    agents, rounds, radius = sheet.size((50, 1000, 10.0), (12, 40, 0.2))
    network = rl.graphs.erdos_renyi(agents, probability=sheet.size(0.2, 0.5), directed=directed)
    features, targets = synthetic.regression(rounds, agents, 10)
    problem = rl.Problem(rl.Squared(), rl.ArrayStream(features, targets), domain=rl.Ball(radius))
    step, mix = rl.Step(0.2), _product(sheet, matrix_of(network), 10)
    call = partial(baseline, features, targets, _steps(step, rounds), mix, radius)
    _compare(sheet, problem, network, method(step=step), call)


def dual_averaging(sheet):
    _least_squares(sheet, rl.DualAveraging, first_order.dual_averaging)


def diffusion(sheet):
    _least_squares(sheet, rl.Diffusion, first_order.diffusion)


def gradient_tracking(sheet):
    _least_squares(sheet, rl.GradientTracking, first_order.gradient_tracking)


def gossip_adagrad(sheet):
    _least_squares(sheet, rl.GossipAdaGrad, first_order.gossip_adagrad)


def push_sum_gradient_descent(sheet):
    baseline = first_order.push_sum_gradient_descent
    _least_squares(sheet, rl.PushSumGradientDescent, baseline, directed=True)


def saddle_point(sheet):
    def laplacian(network):
        return _incidence(network).T @ _incidence(network)

    _least_squares(sheet, rl.SaddlePoint, first_order.saddle_point, matrix_of=laplacian)


def constrained_saddle_point(sheet):
    rounds, agents, batch, dimension = sheet.size((1000, 20, 24, 128), (30, 6, 3, 8))
    tolerance, proximity, step = 0.3, 0.001, rl.Step(0.02, power=0.0)
    features, labels = synthetic.classification(rounds, agents, batch, dimension)
    problem = rl.ConstrainedProblem(
        lambda x, rows: rl.l1_norm(x) / agents,
        rl.ArrayStream(features, labels),
        constraints=lambda x, rows: rl.Logistic()(x, rows) - tolerance,
    )
    network = rl.graphs.random_regular(agents, degree=4)
    links = _incidence(network)
    products = [_product(sheet, matrix, dimension) for matrix in (links, links.T)]
    call = partial(structured.constrained_saddle_point, tolerance=tolerance, proximity=proximity)
    call = partial(call, features, labels, _steps(step, rounds), products)
    algorithm = rl.ConstrainedSaddlePoint(step=step, proximity=proximity)
    _compare(sheet, problem, network, algorithm, call)


def mirror_descent_ascent(sheet):
    rounds, agents, dimension = sheet.size(2000, 30), 10, 6
    step, loss, (wide, narrow) = rl.Step(1.0), rl.TrackingLoss(), (6.0, 0.3)
    random = np.random.default_rng(0)
    costs, errors = random.uniform(size=(2, rounds, agents, dimension))
    observations = random.uniform(-4, 4, dimension) + 2 * errors - 1
    quarter_turn = np.kron(np.eye(dimension // 2), [[0.0, -1.0], [1.0, 0.0]])
    turns = expm(np.multiply.outer(_steps(rl.Step(0.1), rounds), quarter_turn))
    boxes = {"domain": rl.Box(-wide, wide), "domain_y": rl.Box(-narrow, narrow)}
    game = rl.Game(loss, rl.ArrayStream((costs, observations)), dimension=dimension, **boxes)
    network = rl.graphs.ring(agents)
    mix = _product(sheet, network.matrix(), dimension)
    call = partial(structured.mirror_descent_ascent, costs, observations, _steps(step, rounds), mix)
    call = partial(call, predictions=turns, loss=loss, bounds=(wide, narrow))
    algorithm = rl.MirrorDescentAscent(step=step, prediction=rl.PerRound(turns))
    _compare(sheet, game, network, algorithm, call)


def _newton_step(sheet, curvature, baseline, width):
    features, targets = synthetic.regression(sheet.size(1000, 30), 10, 5, 5)
    settings, ball, network = {"beta": 0.5, "epsilon": 2.0}, rl.Ball(5.0), rl.graphs.ring(10)
    problem = rl.Problem(rl.Squared(), rl.ArrayStream(features, targets), domain=ball)
    mix = _product(sheet, network.matrix(), width)
    call = partial(baseline, features, targets, mix, radius=ball.radius, **settings)
    _compare(sheet, problem, network, rl.NewtonStep(curvature=curvature, **settings), call)


def newton_step_local(sheet):
    _newton_step(sheet, "local", structured.newton_step_local, width=5)


def newton_step_shared(sheet):
    _newton_step(sheet, "shared", structured.newton_step_shared, width=25)


def _block_dual_averaging(sheet, form):
    rounds, agents, dimension, period = sheet.size(500, 30), 7, 21, 4
    step, ball, push_sum = rl.Step(0.1), rl.Ball(sheet.size(5.0, 0.2)), form == "push_sum"
    features, targets = synthetic.regression(rounds, 1, dimension)
    stream = rl.ArrayStream(features, targets)
    problem = rl.SharedProblem(rl.Squared(), stream, agents=agents, domain=ball)
    links = [(agent, (agent + hop) % agents) for hop in (1, 3) for agent in range(agents)]
    graphs = [links[turn::period] for turn in range(period)]
    network = rl.Network.from_sequence(graphs, agents=agents, directed=push_sum)
    mixes = [_product(sheet, network.matrix(turn), dimension) for turn in range(period)]
    owned = np.repeat(np.eye(agents), dimension // agents, axis=1)
    call = partial(first_order.block_dual_averaging, owned=owned, push_sum=push_sum)
    call = partial(call, features, targets, _steps(step, rounds), mixes, ball.radius)
    _compare(sheet, problem, network, rl.BlockDualAveraging(step=step, mixing=form), call)


def block_circulation(sheet):
    _block_dual_averaging(sheet, "circulation")


def block_push_sum(sheet):
    _block_dual_averaging(sheet, "push_sum")
