"""Cohen et al.'s fuzzy neural network, in integers. docs/parameters.md has the layout of its bytes."""

import binascii
from array import array

from eupnea.core.buffers import filled
from eupnea.core.channels import subset_name
from eupnea.core.compat import TYPE_CHECKING, const
from eupnea.core.heap import unload
from eupnea.kernels import fuzzy
from fixed_tables.gaussian import VALUES_Q15

if TYPE_CHECKING:
    from eupnea.config.params import Params

_MOST_SETS = const(9)


def weights_at(network: bytes) -> int:
    at = 1
    for _ in range(network[0]):
        at += 2 + 4 * network[at + 1]
    return at


class Networks:
    """One for each subset of the sensors, since any may be lost."""

    def __init__(self, params: "Params", present: int = 7, scratch: "array[int] | None" = None) -> None:
        """`scratch` is words that `output_q12` may overwrite."""
        from fixed_tables.breath_networks import NETWORKS

        unload("fixed_tables.breath_networks")
        own = params["breath_networks"] or {}
        self._networks = [b""] * 8
        most = 0
        for bits in range(1, 8):
            if bits & present == bits:
                text = own.get(subset_name(bits))
                self._networks[bits] = network = binascii.unhexlify(text) if text else NETWORKS[bits - 1]
                most = max(most, len(network) - weights_at(network))
        self._rules = scratch if scratch and len(scratch) >= most else filled("H", most)
        self._shares_q15 = array("H", range(_MOST_SETS))

    def output_q12(self, bits: int, features_q12: "array[int]") -> int:
        """Eq. 7, from 0 for no breath to 4096. Allocates nothing."""
        network = self._networks[bits]
        stop = weights_at(network)
        left = len(network) - stop
        fuzzy.widen(self._rules, network, stop, left)
        at = 1
        while at < stop:
            count = network[at + 1]
            left //= count
            x_q12 = features_q12[network[at]]
            fuzzy.memberships(self._shares_q15, network, at + 2, count, x_q12, VALUES_Q15)
            fuzzy.average(self._rules, left, self._shares_q15, count)
            at += 2 + 4 * count
        return (self._rules[0] + 8) >> 4
