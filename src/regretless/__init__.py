"""Distributed online learning: agents on a network learn one model from their own streams.

Names are imported on first use, so that the command line starts without JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

from regretless.runtime.mpi.launcher import watch_for_early_failure as _watch_for_early_failure

__version__ = "0.1.0"
_watch_for_early_failure()

if TYPE_CHECKING:
    from regretless.algorithms.algorithm import Algorithm, Needs, State
    from regretless.algorithms.baselines.private import private_method
    from regretless.algorithms.block_dual_averaging import BlockDualAveraging
    from regretless.algorithms.catalogue import registered_algorithms
    from regretless.algorithms.constrained_saddle_point import ConstrainedSaddlePoint
    from regretless.algorithms.diffusion import Diffusion
    from regretless.algorithms.dual_averaging import DualAveraging
    from regretless.algorithms.gossip_adagrad import GossipAdaGrad
    from regretless.algorithms.gradient_descent import GradientDescent
    from regretless.algorithms.gradient_tracking import GradientTracking
    from regretless.algorithms.mirror_descent_ascent import MirrorDescentAscent
    from regretless.algorithms.newton_step import NewtonStep
    from regretless.algorithms.push_sum_gradient_descent import PushSumGradientDescent
    from regretless.algorithms.round import Neighbours, Round
    from regretless.algorithms.saddle_point import SaddlePoint
    from regretless.algorithms.schedules import PerRound, Schedule, Step
    from regretless.base.errors import DivergedError, InputError, RegretlessError
    from regretless.evaluation.constrained_optimum import InfeasibleError, constrained_optimum
    from regretless.evaluation.hindsight import hindsight_optimum
    from regretless.experiments.battery import CheckFailedError, check_algorithm
    from regretless.experiments.estimators import NetworkClassifier, NetworkRegressor
    from regretless.experiments.learning.model import Model, load_model
    from regretless.experiments.learning.request import learn
    from regretless.experiments.networks import read_network
    from regretless.experiments.nodes import run_node, write_cluster
    from regretless.experiments.result import Result
    from regretless.experiments.single_run import run
    from regretless.experiments.stepper import Stepper
    from regretless.experiments.sweep import Experiment, Method, Task, run_experiment
    from regretless.network import graphs
    from regretless.network.network import Network
    from regretless.privacy.messages import MessagePrivacy
    from regretless.privacy.noise import SeededNoiseWarning
    from regretless.privacy.rows import RowPrivacy
    from regretless.problem.constrained import ConstrainedProblem
    from regretless.problem.domains import Ball, Box, L1Ball, Simplex, WholeSpace
    from regretless.problem.drifting import drifting_target
    from regretless.problem.game import Game, centralised
    from regretless.problem.geometries import Entropy, Euclidean, PNorm
    from regretless.problem.losses import Hinge, Huber, Logistic, Softmax, Squared, l1_norm
    from regretless.problem.problem import Problem
    from regretless.problem.rows import Rows
    from regretless.problem.shared import SharedProblem
    from regretless.problem.streams import ArrayStream, GeneratedStream, IteratorStream, deal
    from regretless.problem.tracking import TargetMotion, TrackingLoss, tracking_game
    from regretless.runtime.mpi.launcher import mpi_rank, without_mpi
    from regretless.runtime.mpi.roll_call import RankError

_EXPORTS = {
    "algorithms.algorithm": ["Algorithm", "Needs", "State"],
    "algorithms.baselines.private": ["private_method"],
    "algorithms.block_dual_averaging": ["BlockDualAveraging"],
    "algorithms.catalogue": ["registered_algorithms"],
    "algorithms.constrained_saddle_point": ["ConstrainedSaddlePoint"],
    "algorithms.diffusion": ["Diffusion"],
    "algorithms.dual_averaging": ["DualAveraging"],
    "algorithms.gossip_adagrad": ["GossipAdaGrad"],
    "algorithms.gradient_descent": ["GradientDescent"],
    "algorithms.gradient_tracking": ["GradientTracking"],
    "algorithms.mirror_descent_ascent": ["MirrorDescentAscent"],
    "algorithms.newton_step": ["NewtonStep"],
    "algorithms.push_sum_gradient_descent": ["PushSumGradientDescent"],
    "algorithms.round": ["Neighbours", "Round"],
    "algorithms.saddle_point": ["SaddlePoint"],
    "algorithms.schedules": ["PerRound", "Schedule", "Step"],
    "base.errors": ["DivergedError", "InputError", "RegretlessError"],
    "evaluation.constrained_optimum": ["InfeasibleError", "constrained_optimum"],
    "evaluation.hindsight": ["hindsight_optimum"],
    "experiments.battery": ["CheckFailedError", "check_algorithm"],
    "experiments.estimators": ["NetworkClassifier", "NetworkRegressor"],
    "experiments.learning.model": ["Model", "load_model"],
    "experiments.learning.request": ["learn"],
    "experiments.networks": ["read_network"],
    "experiments.nodes": ["run_node", "write_cluster"],
    "experiments.result": ["Result"],
    "experiments.single_run": ["run"],
    "experiments.stepper": ["Stepper"],
    "experiments.sweep": ["Experiment", "run_experiment", "Method", "Task"],
    "network": ["graphs"],
    "network.network": ["Network"],
    "privacy.messages": ["MessagePrivacy"],
    "privacy.noise": ["SeededNoiseWarning"],
    "privacy.rows": ["RowPrivacy"],
    "problem.constrained": ["ConstrainedProblem"],
    "problem.domains": ["Ball", "Box", "L1Ball", "Simplex", "WholeSpace"],
    "problem.drifting": ["drifting_target"],
    "problem.game": ["Game", "centralised"],
    "problem.geometries": ["Entropy", "Euclidean", "PNorm"],
    "problem.losses": ["Hinge", "Huber", "Logistic", "Softmax", "Squared", "l1_norm"],
    "problem.problem": ["Problem"],
    "problem.rows": ["Rows"],
    "problem.shared": ["SharedProblem"],
    "problem.streams": ["ArrayStream", "GeneratedStream", "IteratorStream", "deal"],
    "problem.tracking": ["tracking_game", "TrackingLoss", "TargetMotion"],
    "runtime.mpi.launcher": ["mpi_rank", "without_mpi"],
    "runtime.mpi.roll_call": ["RankError"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = [
    "Algorithm",
    "ArrayStream",
    "Ball",
    "BlockDualAveraging",
    "Box",
    "CheckFailedError",
    "ConstrainedProblem",
    "ConstrainedSaddlePoint",
    "Diffusion",
    "DivergedError",
    "DualAveraging",
    "Entropy",
    "Euclidean",
    "Experiment",
    "Game",
    "GeneratedStream",
    "GossipAdaGrad",
    "GradientDescent",
    "GradientTracking",
    "Hinge",
    "Huber",
    "InfeasibleError",
    "InputError",
    "IteratorStream",
    "L1Ball",
    "Logistic",
    "MessagePrivacy",
    "Method",
    "MirrorDescentAscent",
    "Model",
    "Needs",
    "Neighbours",
    "Network",
    "NetworkClassifier",
    "NetworkRegressor",
    "NewtonStep",
    "PNorm",
    "PerRound",
    "Problem",
    "PushSumGradientDescent",
    "RankError",
    "RegretlessError",
    "Result",
    "Round",
    "RowPrivacy",
    "Rows",
    "SaddlePoint",
    "Schedule",
    "SeededNoiseWarning",
    "SharedProblem",
    "Simplex",
    "Softmax",
    "Squared",
    "State",
    "Step",
    "Stepper",
    "TargetMotion",
    "Task",
    "TrackingLoss",
    "WholeSpace",
    "centralised",
    "check_algorithm",
    "constrained_optimum",
    "deal",
    "drifting_target",
    "graphs",
    "hindsight_optimum",
    "l1_norm",
    "learn",
    "load_model",
    "mpi_rank",
    "private_method",
    "read_network",
    "registered_algorithms",
    "run",
    "run_experiment",
    "run_node",
    "tracking_game",
    "without_mpi",
    "write_cluster",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = f"{__name__}.{_HOMES[name]}"
    module = importlib.import_module(home)
    return getattr(module, name, None) or importlib.import_module(f"{home}.{name}")


def __dir__() -> list[str]:
    return list(__all__)
