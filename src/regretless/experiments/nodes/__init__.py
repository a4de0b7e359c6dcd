"""Live nodes: a process for each site, which keeps its rows and talks to its neighbours."""

from regretless.experiments.nodes.cluster import write_cluster
from regretless.experiments.nodes.running import run_node

__all__ = ["run_node", "write_cluster"]
