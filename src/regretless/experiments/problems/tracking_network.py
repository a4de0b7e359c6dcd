"""The changing directed network that the tracking game is played on."""

import numpy as np
from scipy import sparse

from regretless.base.errors import require_count
from regretless.network.network import Network

_HOPS = ((1,), (-1, 2), (1, -3))


def tracking_network(agents: int = 10) -> Network:
    """Return three directed, strongly connected graphs that take turns.

    These are our stand-ins for the graphs of Zhang et al. On a circle, agent i sends to i + 1 in
    the first, to i − 1 and i + 2 in the second, and to i + 1 and i − 3 in the third. Each agent
    averages itself and those it hears, so the weights are doubly stochastic.
    """
    require_count("agents", agents)
    senders = np.arange(agents)

    def shift(hop: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(agents), ((senders + hop) % agents, senders)))

    return Network.from_weights(*(sum(map(shift, (0, *hops))) / (1 + len(hops)) for hops in _HOPS))
