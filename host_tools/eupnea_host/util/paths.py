"""Where the files that are no Python package lie, in a checkout or in an installed wheel."""

import os
import sys
from pathlib import Path

import eupnea

HOST = Path(__file__).parents[1]
_BUNDLED = HOST / "bundled"
ROOT = _BUNDLED if _BUNDLED.is_dir() else Path(eupnea.__file__).parents[2]
BOARDS = ROOT / "boards"
FIRMWARE = ROOT / "firmware"
WATCHDOG = Path(eupnea.__file__).parents[1] / "eupnea_watchdog.py"  # a module, so it lies beside the package


def board_names() -> list[str]:
    return sorted(path.parent.name for path in BOARDS.glob("*/board.toml"))


def cache_folder() -> Path:
    """For the installed runtimes, and the linker's output."""
    import platformdirs

    if chosen := os.environ.get("EUPNEA_RUNTIMES"):
        return Path(chosen).absolute()
    if sys.prefix != sys.base_prefix and os.access(sys.prefix, os.W_OK):
        return Path(sys.prefix, "share", "eupnea")
    return platformdirs.user_cache_path("eupnea")
