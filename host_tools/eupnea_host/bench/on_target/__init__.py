"""The part of the benchmark that runs beside the firmware. It keeps to what MicroPython has."""

# As `Runtime.call` takes them
COUNTERS = "eupnea_host.bench.on_target.counters"
FIT_COMPARISON = "eupnea_host.bench.on_target.fit_comparison"
FLOAT_FORMS = "eupnea_host.bench.on_target.float_forms"
PACER = "eupnea_host.bench.on_target.pacer"
PLAYBACK_PLATFORM = "eupnea_host.bench.on_target.playback_platform"
PLAYER = "eupnea_host.bench.on_target.player"
PLUGS = "eupnea_host.bench.on_target.plugs"
PROFILER = "eupnea_host.bench.on_target.profiler"
UNDER_TEST = "eupnea_host.bench.on_target.under_test"
