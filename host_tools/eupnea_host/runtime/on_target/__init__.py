"""Modules that run inside a runtime, beside the firmware. They keep to what MicroPython has."""

# As `Runtime.call` takes them
REPLAY = "eupnea_host.runtime.on_target.replay"
SERVER = "eupnea_host.runtime.on_target.server"
