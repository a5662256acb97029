"""The numpy version of the kernel that averages the belts' rules."""

from eupnea.core.compat import ptr16
from eupnea_host.runtime.numpy_kernels.buffers import signed, view, wide
from eupnea_host.runtime.numpy_kernels.pairs import replaces_kernel


@replaces_kernel(0xA85F683C)
def average(rules: ptr16, count: int, shares_q15: ptr16, sets: int) -> object:
    shares = shares_q15[:sets]
    totals = signed(rules[: count * sets]).reshape(count, sets).dot(wide(shares))
    view(rules)[:count] = (totals >> 15) + sum(shares)
    return None
