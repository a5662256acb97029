"""eupnea doctor"""

import platform
from argparse import Namespace

import numpy as np

from eupnea import __version__
from eupnea_host.errors import UserError
from eupnea_host.recording.frames import from_signals
from eupnea_host.runtimes import install
from eupnea_host.runtimes.firmware import replay
from eupnea_host.runtimes.launch import launch
from eupnea_host.terminal import printable


def run(arguments: Namespace) -> int:
    print(f"Eupnea {__version__} on Python {platform.python_version()}")
    for name in ("cpython", *install.PACKAGES):
        try:
            where = (
                install.locate(name, install=arguments.install) if name in install.PACKAGES else "this Python"
            )
            with launch(name) as runtime:
                list(replay(runtime, from_signals({"co2": np.zeros(100), "flow": np.zeros(100)})))
            print(f"{name:8} runs the firmware: {printable(where)}")
        except UserError as error:
            print(f"{name:8} cannot be used. {printable(error)}")
    return 0
