"""Cohen et al.'s fuzzy neural network, in integers. docs/parameters.md has the layout of its bytes."""

import binascii
from array import array

from eupnea.channels import subset_name
from eupnea.compat import TYPE_CHECKING, const
from eupnea.kernels import fuzzy
from fixed_tables import gaussian
from fixed_tables.breath_networks import NETWORKS

if TYPE_CHECKING:
    from eupnea.params import Params

_MOST_SETS = const(9)


def weights_at(network: bytes) -> int:
    at = 1
    for _ in range(network[0]):
        at += 2 + 4 * network[at + 1]
    return at


class Networks:
    """One for each subset of the sensors, since any may be lost."""

    def __init__(self, params: "Params") -> None:
        own = params["breath_networks"] or {}
        self._networks = [
            binascii.unhexlify(own[subset_name(bits)]) if subset_name(bits) in own else NETWORKS[bits - 1]
            for bits in range(1, 8)
        ]
        self._rules = array("H", range(max(len(each) - weights_at(each) for each in self._networks)))
        self._shares_q15 = array("H", range(_MOST_SETS))

    def output_q12(self, bits: int, features_q12: "array[int]") -> int:
        """Eq. 7, from 0 for no breath to 4096. Allocates nothing."""
        network = self._networks[bits - 1]
        stop = weights_at(network)
        left = len(network) - stop
        fuzzy.widen(self._rules, network, stop, left)
        at = 1
        while at < stop:
            count = network[at + 1]
            left //= count
            x_q12 = features_q12[network[at]]
            fuzzy.memberships(self._shares_q15, network, at + 2, count, x_q12, gaussian.VALUES_Q15)
            fuzzy.average(self._rules, left, self._shares_q15, count)
            at += 2 + 4 * count
        return (self._rules[0] + 8) >> 4
