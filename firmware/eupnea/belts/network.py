"""Cohen et al.'s fuzzy neural network, in integers."""

import binascii
from array import array

from eupnea.channels import FEATURES, subset_name
from eupnea.compat import TYPE_CHECKING
from eupnea.kernels import fuzzy
from fixed_tables import gaussian

if TYPE_CHECKING:
    from eupnea.params import Params


class Network:
    def __init__(self, stored: "Params") -> None:
        """`stored` is a network as the parameter file holds it, already checked."""
        self._features = bytes(FEATURES.index(name) for name in stored["features"])
        self._counts = bytes(len(sigmas) for sigmas in stored["sigma"])
        self._weights = binascii.unhexlify(stored["weights"])
        self._sets = array("i", bytes(12 * sum(self._counts)))
        at = 0
        for sigmas, mus in zip(stored["sigma"], stored["mu"]):
            for sigma, mu in zip(sigmas, mus):
                self._sets[at] = round(4096 * sigma)
                self._sets[at + 1] = round(-4096 * mu)
                at += 3
        self._shares_q15 = array("H", bytes(2 * sum(self._counts)))
        self.rules = len(self._weights)

    def output_q12(self, features_q12: "array[int]", work: "array[int]") -> int:
        """Eq. 7, from 0 for no breath to 4096. `work` has a word for each rule. Allocates nothing."""
        left = self.rules
        fuzzy.widen(work, self._weights, left)
        first = len(self._shares_q15)
        k = len(self._counts)
        while k:
            k -= 1
            count = self._counts[k]
            first -= count
            left //= count
            x_q12 = features_q12[self._features[k]]
            fuzzy.memberships(self._shares_q15, self._sets, first, count, x_q12, gaussian.VALUES_Q15)
            fuzzy.average(work, left, self._shares_q15, first, count)
        return (work[0] + 8) >> 4


class Networks:
    """One for each subset of the sensors, since any may be lost."""

    def __init__(self, bits: int, params: "Params") -> None:
        stored = _stored(params)
        self._networks = {
            subset: Network(stored[subset_name(subset)]) for subset in range(1, 8) if subset & bits == subset
        }
        self._work = array("H", bytes(2 * max(network.rules for network in self._networks.values())))

    def output_q12(self, bits: int, features_q12: "array[int]") -> int:
        return self._networks[bits].output_q12(features_q12, self._work)


def _stored(params: "Params") -> "Params":
    if params["breath_rules"] == "trained":
        from fixed_tables import breath_networks

        stored = dict(breath_networks.TRAINED)
        stored.update(params["breath_networks"] or {})
        return stored
    from fixed_tables import paper_networks

    return paper_networks.TRAINED if params["breath_rules"] == "paper" else paper_networks.EXPERT
