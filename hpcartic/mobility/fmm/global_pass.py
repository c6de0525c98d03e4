"""The upward pass through the global tree, by a butterfly exchange (cpp/fmm/global_tree.hpp)."""

from collections.abc import Callable, Mapping

import numpy as np

from hpcartic._core import fmm as core
from hpcartic.arrays import Bytes, Indices
from hpcartic.mobility.fmm.scatter import Requests, Scatter, Tag, make_requests
from hpcartic.parallel.communicator import Communicator

_ROOT = np.zeros(1, np.int64)


class GlobalPass:
    """Forms the multipoles of groups of ranks, and sends them to their clients. Collective.

    Requests take the path of the multipoles in reverse, so only what is needed is formed or sent.

    Args:
        plan: Gives the multipole of this rank's root.
        requests: The groups that this rank needs, by their sender.
    """

    def __init__(
        self,
        tree: core.GlobalTree,
        plan: core.Plan,
        requests: Mapping[int, Requests],
        comm: Communicator,
    ) -> None:
        self._plan, self._multipoles = plan, core.GlobalMultipoles(tree, comm.rank)
        clients = comm.find_senders(requests)
        self._to_clients = Scatter(comm, self._multipoles, requests, clients, Tag.GROUPS)
        self._stages: list[Scatter] = []
        for partner, recipients, nodes in reversed(tree.butterfly(comm.rank)):
            wanted = {partner: self._requests(nodes)}
            stage = Scatter(comm, self._multipoles, wanted, recipients, Tag.BUTTERFLY)
            self._stages.insert(0, stage)
        self._leaf = np.array([tree.leaf_of(comm.rank)])
        _, self._root_bound = self._multipoles.bounds(self._leaf)
        if len(self._root_bound):
            plan.add_error_bounds(_ROOT, self._root_bound)

    def start(self, velocity_error: float, spin_error: float) -> Callable[[], dict[int, Bytes]]:
        """After the local upward pass, give a function that waits for the senders' messages."""
        self._multipoles.begin(velocity_error, spin_error)
        if len(self._root_bound):
            self._multipoles.unpack(self._leaf, self._plan.pack(_ROOT, self._root_bound))
        for stage in self._stages:
            for partner, message in stage.start()().items():
                self._multipoles.unpack(stage.awaited[partner], message)
        return self._to_clients.start()

    def _requests(self, nodes: Indices) -> Requests:
        places, bounds = self._multipoles.bounds(nodes)
        return make_requests(nodes[places], bounds)
