"""The parts that need no launcher: finding one, partitions and the format of values."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial import KDTree

import regretless as rl
from regretless.network.partition import partition
from regretless.problem.rows import SparseFeatures
from regretless.runtime.mpi.launcher import launch
from regretless.runtime.mpi.wire import decoded, encoded


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"PMI_RANK": "1", "PMI_SIZE": "4"}, (1, 4)),
        ({"OMPI_COMM_WORLD_RANK": "2", "OMPI_COMM_WORLD_SIZE": "3"}, (2, 3)),
        ({"PMIX_RANK": "5", "SLURM_STEP_NUM_TASKS": "8"}, (5, 8)),
        ({"SLURM_PROCID": "5", "SLURM_NTASKS": "8", "SLURM_STEP_NUM_TASKS": "8"}, (0, 1)),
        ({"PMI_RANK": "1", "PMI_SIZE": "4", "REGRETLESS_MPI": "0"}, (0, 1)),
        ({"PMI_RANK": "", "PMI_SIZE": "many"}, (0, 1)),
    ],
)
def test_launchers_are_told_by_their_variables(monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert launch() == expected


def test_a_run_without_a_launcher_does_not_import_mpi4py():
    program = (
        "import sys, numpy as np, regretless as rl\n"
        "stream = rl.ArrayStream(np.ones((2, 2, 1)), np.ones((2, 2)))\n"
        "rl.run(rl.Problem(rl.Squared(), stream), rl.graphs.path(2), measures=[])\n"
        "assert 'mpi4py' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True, timeout=300)


def shuffled(network):
    number = np.random.default_rng(0).permutation(network.agents)
    pairs = np.column_stack([number[network.senders], number[network.receivers]])
    return rl.Network.from_edges(pairs, directed=network.directed)


def links_cut(network, owners):
    crossing = np.count_nonzero(owners[network.senders] != owners[network.receivers])
    return crossing if network.directed else crossing // 2


@pytest.mark.parametrize("parts", [2, 3, 16])
@pytest.mark.parametrize("directed", [False, True])
def test_a_shuffled_ring_is_cut_into_arcs(parts, directed):
    ring = shuffled(rl.graphs.ring(1000, directed=directed))
    assert links_cut(ring, partition(ring, parts)) == parts


@pytest.mark.parametrize(("side", "across"), [(40, 2), (60, 3), (320, 4)])
def test_a_shuffled_grid_is_cut_nearly_as_well_as_into_squares(side, across):
    grid = shuffled(rl.graphs.grid(side * side))
    assert links_cut(grid, partition(grid, across**2)) <= 1.3 * 2 * side * (across - 1)


def test_a_geometric_graph_is_cut_nearly_as_well_as_with_its_coordinates():
    points = np.random.default_rng(0).random((4000, 2))
    network = rl.Network.from_edges(KDTree(points).query_pairs(0.04, output_type="ndarray"))
    quadrants = (points > 0.5) @ [1, 2]
    assert links_cut(network, partition(network, 4)) <= 1.3 * links_cut(network, quadrants)


@pytest.mark.parametrize("parts", [1, 2, 5, 23])
@pytest.mark.parametrize("family", [rl.graphs.star, rl.graphs.complete, rl.Network.isolated])
def test_parts_are_even(family, parts):
    sizes = np.bincount(partition(family(23), parts))
    assert len(sizes) == parts
    assert sizes.max() - sizes.min() <= 1


def test_values_survive_the_wire():
    sparse = SparseFeatures(np.arange(3, dtype=np.int8), np.zeros((0, 2)))
    value = {
        1: (None, "ü", float("inf"), np.float32(2), np.array(True)),
        "tuple": [rl.Rows(sparse, np.arange(6.0).reshape(2, 3).T)],
    }
    back = decoded(encoded(value))
    np.testing.assert_equal(back, value)
    assert repr(back) == repr(value)
