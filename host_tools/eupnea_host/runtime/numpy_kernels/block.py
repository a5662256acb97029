"""The numpy version of the kernel that finds gaps in a block of frames."""

from eupnea.core.channels import NO_SAMPLE
from eupnea.core.compat import ptr32
from eupnea_host.runtime.numpy_kernels.pairs import replaces_kernel


@replaces_kernel(0x4B0C21B6)
def slots_with_gaps(frames: ptr32, stride: int, count: int) -> int:
    block = frames[: stride * count]
    if NO_SAMPLE not in block:
        return 0
    return sum(1 << slot for slot in range(stride) if NO_SAMPLE in block[slot::stride])
