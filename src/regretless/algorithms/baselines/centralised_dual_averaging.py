from regretless.algorithms.core.algorithm import Needs
from regretless.algorithms.dual_averaging import DualAveraging


class CentralisedDualAveraging(DualAveraging):
    """dual_averaging on one agent. With noise on what it keeps, it is DPCDA."""

    name = "centralised_dual_averaging"

    @property
    def needs(self) -> Needs:
        return Needs(one_agent=True)
