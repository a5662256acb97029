"""Shrunk source must mean what the source does. The firmware's tests on MicroPython check that at large."""

import subprocess
import sys

import pytest

from eupnea_host.runtimes.shrink import shrink

SOURCES = {
    "eupnea": "",
    "eupnea.startup": "def start():\n    from eupnea import loop\n    return loop\n",
    "eupnea.scale": "LONG_FACTOR = 3\ndef scaled(amount: int, offset: int = 0) -> int:\n"
    "    return LONG_FACTOR * amount + offset\n",
    "eupnea.base": "class Base:\n    def __init__(self) -> None:\n        self._inherited: int = 5\n",
    "eupnea.loop": """
from eupnea.base import Base
from eupnea.scale import LONG_FACTOR, scaled
_HIDDEN = LONG_FACTOR + 1
class Child(Base):
    def _secret(self, argument: int) -> int:
        return scaled(self._inherited, offset=argument) - _HIDDEN
print(Child()._secret(100))
""",
}


@pytest.mark.parametrize("joined", [False, True])
def test_long_names_go_and_the_result_stays(tmp_path, joined):
    shrunk = shrink(SOURCES, joined=joined)
    (tmp_path / "eupnea").mkdir()
    for name, text in shrunk.items():
        (tmp_path / "eupnea" / f"{name.partition('.')[2] or '__init__'}.py").write_text(text)
        assert not any(word in text for word in ("LONG_FACTOR", "_inherited", "_secret", "argument"))
    done = subprocess.run([sys.executable, "-SBc", "import eupnea.loop"], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"111"
    assert ("def scaled" in shrunk["eupnea.loop"]) == joined


def test_two_meanings_of_one_name_are_not_joined():
    with pytest.raises(ValueError, match="scaled has two meanings"):
        shrink(SOURCES | {"eupnea.base": SOURCES["eupnea.base"] + "def scaled(): pass\n"}, joined=True)
