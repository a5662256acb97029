"""The part of the virtual board that runs beside the firmware. It keeps to what MicroPython has."""

# As `Runtime.call` takes them
HARNESS = "eupnea_host.board.virtual.on_target.harness"
REPL_SERVER = "eupnea_host.board.virtual.on_target.repl_server"
