"""Shrunk source must mean what the source does. The firmware's tests on MicroPython check that at large."""

import ast
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea_host.linker.shrink import shrink
from eupnea_host.linker.tighten import tighten

SOURCES = {
    "eupnea": "",
    "eupnea.startup": "def start():\n    from eupnea import loop\n    return loop.Child()\n",
    "eupnea.scale": """
LONG_FACTOR = 3
def scaled(amount: int, offset: int = 0) -> int:
    return LONG_FACTOR * amount + offset
def same_name():
    return 7
def unwanted():
    pass
""",
    "eupnea.base": """
def same_name():
    return 5
class Base:
    def __init__(self) -> None:
        self._inherited: int = same_name()
        self.by_text = 3
""",
    "eupnea.loop": """
from eupnea import scale
from eupnea.base import Base
from eupnea.scale import LONG_FACTOR, scaled
_HIDDEN = LONG_FACTOR + 1
class Child(Base):
    def __init__(self):
        super().__init__()
        self.visible = scale.same_name()
        self.answer = self._secret(100), self.visible, [getattr(self, scaled) for scaled in ["by_text"]]
    def _secret(self, argument: int) -> int:
        a = b = c = A = B = 0
        return max(a + b + c + A + B, scaled(self._inherited, offset=argument) - _HIDDEN)
""",
}


def run(folder, shrunk):
    (folder / "eupnea").mkdir()
    for name, text in shrunk.items():
        (folder / "eupnea" / f"{name.partition('.')[2] or '__init__'}.py").write_text(text)
    script = "from eupnea.startup import start; print(start().answer)"
    done = subprocess.run([sys.executable, "-SBc", script], cwd=folder, capture_output=True, text=True)
    assert not done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize("joined", [False, True])
def test_long_names_go_and_the_result_stays(tmp_path, joined):
    shrunk = shrink(SOURCES, joined=joined, outside=["start().answer"]).modules
    assert run(tmp_path, shrunk) == "(111, 7, [3])"
    text = "".join(shrunk.values())
    assert not any(word in text for word in ("LONG_FACTOR", "_inherited", "_secret", "argument"))
    assert [word in text for word in ("def scaled", "visible", "unwanted")] == [not joined] * 3
    assert ("eupnea.scale" in shrunk) != joined


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        ("from eupnea import scale\nkept = scale", "eupnea.scale is used as a value"),
        ("class Odd:\n    Base = 1", "Odd has Base, as its module does"),
    ],
)
def test_what_it_could_get_wrong_is_refused(more, complaint):
    with pytest.raises(ValueError, match=complaint):
        shrink(SOURCES | {"eupnea.base": SOURCES["eupnea.base"] + more}, joined=True)


KERNEL = """
@micropython.viper
def kernel(a, b):
    total = 1
    for i in range(a, b):
        b -= 1
        total += 3 * (i ^ b) if i < 0 or a == b + 1 else 7
    for i in range(b):
        if i != a - 2 and a <= i * 2:
            total -= i - a
    for skipping in range(a):
        if skipping == 2:
            continue
        total += skipping
    for changed in range(4):
        changed += a
        total ^= changed
    kept = 9
    for kept in range(b):
        total += 1
    return total + kept
"""


@given(st.integers(-9, 9), st.integers(-9, 9))
def test_a_tightened_kernel_means_the_same(a, b):
    tighten(tree := ast.parse(KERNEL))
    results = []
    for text in (KERNEL, ast.unparse(tree)):
        exec(text.replace("@micropython.viper", ""), names := {})
        results.append(names["kernel"](a, b))
    assert results[0] == results[1]
    assert ast.unparse(tree).count("while") == 2
