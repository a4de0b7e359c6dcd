"""Live nodes: a process for each site, which keeps its rows and talks to its neighbours."""

from regretless.nodes.cluster import write_cluster
from regretless.nodes.running import run_node

__all__ = ["run_node", "write_cluster"]
