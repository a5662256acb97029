"""The parts of the tests that run beside the firmware, by the names that `Runtime.call` takes."""

BENCH_FAULTS = "on_target.bench_faults"
FAULT_INJECTOR = "on_target.fault_injector"
KERNEL_CALLS = "on_target.kernel_calls"
LOCKED_HEAP = "on_target.locked_heap"
LONG_UPTIME = "on_target.long_uptime"
