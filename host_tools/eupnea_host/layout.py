"""Where the files that are no Python package lie, in a checkout or in an installed wheel."""

from pathlib import Path

import eupnea

_BUNDLED = Path(__file__).with_name("bundled")
ROOT = _BUNDLED if _BUNDLED.is_dir() else Path(eupnea.__file__).parents[2]
BOARDS = ROOT / "boards"
FIRMWARE = ROOT / "firmware"


def board_names() -> list[str]:
    return sorted(path.parent.name for path in BOARDS.glob("*/board.toml"))
