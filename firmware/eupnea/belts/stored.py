"""The networks as the parameter file holds them (docs/parameters.md), and their check."""

import binascii

from eupnea.channels import FEATURES, has_feature, subset_name
from eupnea.compat import TYPE_CHECKING, const
from eupnea.params import is_within

if TYPE_CHECKING:
    from typing import Any

MOST_SETS = const(9)
MOST_RULES = const(1024)
LARGEST_SIGMA = const(16)
_KEYS = ["features", "mu", "sigma", "weights"]


def are_networks(value: "Any") -> bool:
    subsets = {subset_name(bits): bits for bits in range(1, 8)}
    return isinstance(value, dict) and all(
        name in subsets and _is_network(network, subsets[name]) for name, network in value.items()
    )


def _is_network(network: "Any", bits: int) -> bool:
    if not isinstance(network, dict) or sorted(network) != _KEYS:
        return False
    features, mus, sigmas, weights = (network[key] for key in _KEYS)
    if not (_are_alike(features, sigmas, len(FEATURES)) and _are_alike(features, mus, len(FEATURES))):
        return False
    rules = 1
    for feature, sigma, mu in zip(features, sigmas, mus):
        if not (has_feature(bits, feature) and _are_alike(sigma, mu, MOST_SETS)):
            return False
        if not all(is_within(s, 0, LARGEST_SIGMA) and is_within(m, -s, 0) for s, m in zip(sigma, mu)):
            return False
        rules *= len(sigma)
    try:
        return isinstance(weights, str) and len(binascii.unhexlify(weights)) == rules <= MOST_RULES
    except ValueError:
        return False


def _are_alike(a: "Any", b: "Any", longest: int) -> bool:
    return isinstance(a, list) and isinstance(b, list) and 0 < len(a) == len(b) <= longest
