"""What the linker does only to joined modules: each pass takes something out, and the meaning stays."""

import ast
import subprocess
import sys

import pytest

from eupnea.core.channels import NAMES
from eupnea.pipeline import Stage
from eupnea_host.linker.shrink import shrink
from eupnea_host.recording.frames import from_signals
from eupnea_host.runtime.launch import launch
from eupnea_host.runtime.on_target import REPLAY
from eupnea_host.runtime.replay import replay
from eupnea_host.simulator.patient import simulate
from eupnea_host.simulator.scenarios import SCENARIOS
from helpers import FULL_SWEEPS, require

STARTUP = "def start():\n    from eupnea import loop\n    return loop.answer()\n"


def printed(folder, modules):
    for name, text in modules.items():
        path = folder / "eupnea" / f"{name.partition('.')[2].replace('.', '/') or '__init__'}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    script = "from eupnea.startup import start; print(start())"
    return subprocess.check_output([sys.executable, "-SBc", script], cwd=folder, text=True)


@pytest.fixture
def link(tmp_path):
    """Gives the linked modules, once they have been seen to answer as the source does."""

    def linked(loop, absent=(), **more):
        modules = {"eupnea": "", "eupnea.startup": STARTUP, "eupnea.loop": loop}
        modules |= {f"eupnea.{name}": text for name, text in more.items()}
        result = shrink(modules, joined=True, absent=absent).modules
        assert printed(tmp_path / "linked", result) == printed(tmp_path / "source", modules)
        return result

    return linked


def count(text, kind):
    return sum(isinstance(node, kind) for node in ast.walk(ast.parse(text)))


def test_branches_for_absent_channels_go_with_all_that_only_they_use(link):
    loop = """
NAMES = ["co2", "flow"]
class Meter:
    def slices(self, channels):
        if "flow" in channels:
            yield self.only_flow()
    def only_flow(self):
        return "FLOW'S OWN"
def answer():
    channels, calls = ["co2"], []
    if calls.append(1) or "flow" in channels and calls.append("FLOW'S OWN"):
        calls.append(2)
    if not calls.append(3) and "flow" in channels:
        calls.append(4)
    elif "flow" not in channels and "co2" in channels:
        calls.append(5)
    return calls, "flow" in NAMES, list(Meter().slices(channels))
"""
    assert "FLOW'S OWN" in link(loop)["eupnea.loop"]
    assert "FLOW'S OWN" not in link(loop, absent=["flow"])["eupnea.loop"]


def test_a_method_stays_only_if_it_can_be_called(link):
    loop = """
class Base:
    def run(self):
        return self._hook(), self._hook()
class Child(Base):
    def _hook(self):
        return 1
    def by_text(self):
        return 2
class Other:
    def _hook(self):
        return "UNREACHED"
    def __repr__(self):
        return "other"
def answer():
    return Child().run(), getattr(Child(), "by_text")(), Other()
"""
    assert "UNREACHED" not in link(loop)["eupnea.loop"]


PARTS = """
def table():
    return ["AT THE START"]
class Base:
    def __init__(self, size=2):
        self.size = size
        self.rows = table() + table()
class Early(Base):
    def __init__(self, leave):
        super().__init__()
        if leave:
            return
        self.size = 3
class Heir(Base):
    def more(self):
        return Late("LATER").text, Late("").text
class Late:
    def __init__(self, text):
        self.text = text + "AT ANY TIME"
class Passed:
    def __init__(self):
        self.text = "BY ANOTHER NAME"
"""
BUILDING = """
from eupnea.parts import Early, Heir, Passed
def build():
    kind = Passed
    return Early(True), Early(False), Heir(size=4), kind()
"""


def test_constructors_that_only_the_start_calls_are_in_the_module_that_is_unloaded(link):
    loop = """
def answer():
    from eupnea import building
    *parts, passed = building.build()
    return [(each.size, each.rows) for each in parts], parts[2].more(), passed.text
"""
    linked = link(loop, parts=PARTS, building=BUILDING)
    words = ("AT THE START", "LATER", "AT ANY TIME", "BY ANOTHER NAME")
    assert [each in linked["eupnea.building"] for each in words] == [True, False, False, False]
    assert [each in linked["eupnea.loop"] for each in words] == [False, True, True, True]
    assert count(linked["eupnea.building"], ast.ClassDef) == 0


def test_a_constructor_that_would_keep_its_module_is_refused(link):
    loop = (
        "class Odd:\n    def __init__(self):\n        self.f = lambda: 1\ndef answer():\n    return Odd().f()"
    )
    with pytest.raises(ValueError, match="makes a function"):
        link(loop)


LOGGED = """
log = []
def note(value):
    log.append(value)
    return value
def answer():
    return [list(caller(x)) for x in range(4)], note(8), note(9), log
"""


@pytest.mark.parametrize(
    ("callee", "caller", "is_inlined"),
    [
        ("def f(a, b=5): return a - b", "yield x and f(x)", True),
        ("def f(a): return a + a", "y = f(note(x))\nyield y", True),
        ("def f(a): return a + a", "yield x and f(note(x))", False),
        ("def f(a, b):\n a += 1\n x = b\n return a * x", "y = f(x, note(7))\nyield x, y", True),
        ("def f(a):\n if a > 1: return note(a)\n note(-a)", "for _ in 'ab': f(x); yield 1", True),
        ("def f(a):\n if a > 1: return a\n note(a)", "if f(x): yield 1\nelse: yield 2", True),
        ("def f(a):\n note(a)", "y = f(x)\nyield y", True),
        ("def f(a):\n note(a)\n return a", "y = note(9) + f(x)\nyield y", False),
        ("def f(a):\n note(a)\n return a", "y = len(log) < f(x)\nyield y", False),
        ("def f(a):\n note(a)\n return a", "while f(x): x -= 1; yield x", False),
        ("def f(a):\n for k in range(a):\n  if k: return k", "y = f(x)\nyield y", False),
        ("def f(a):\n yield a\n if a: return 3\n yield 4", "y = yield from f(x)\nyield y", True),
        ("def f(a):\n yield a", "y = f(x)\nyield list(y)", False),
        ("def f(a):\n if a: return note(1)\n note(2)", "yield 0\nreturn f(x)\nyield 1", True),
        ("def f(a):\n return sum((a, 1))", "sum = x\ny = f(sum)\nyield y", False),
        ("def f(a):\n return [a + k for k in (1, 2)]", "y = f(x)\nyield y", False),
        (
            "def g(c):\n d = c * 10\n return d + 1\ndef h(c):\n d = c * 100\n return d + 2\n"
            "def f(a, b):\n c = a - b\n return c",
            "y = f(g(x), h(x + 1))\nyield y",
            True,
        ),
        (
            "class K:\n def f(self, a):\n  self.v = a\n  return self._g() + 1\n def _g(self): return self.v",
            "y = K().f(x)\nyield y",
            True,
        ),
        (
            "class K:\n def f(self): return 1\nclass L:\n def f(self): return 2",
            "y = (K() if x else L()).f()\nyield y",
            False,
        ),
    ],
)
def test_a_function_with_one_caller_is_written_into_it_where_that_means_the_same(
    link, callee, caller, is_inlined
):
    loop = f"{LOGGED}{callee}\ndef caller(x):\n    " + caller.replace("\n", "\n    ")
    assert (count(link(loop)["eupnea.loop"], ast.FunctionDef) == 3) == is_inlined


def test_classes_are_joined_unless_they_share_a_method(link):
    loop = """
class First:
    def __init__(self):
        self.second = 1
    def first(self):
        return self.second
class Second:
    def second(self):
        return 2
class Rival:
    def first(self):
        return 3
class Asked:
    pass
def answer():
    firsts = [each.first() for each in (First(), Rival())]
    return firsts, Second().second(), Second().second(), isinstance(First(), Asked)
"""
    assert count(link(loop)["eupnea.loop"], ast.ClassDef) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "channels"),
    [("obstructive_apnea", ("co2", "ribcage", "abdomen")), ("ventilated", ("flow", "pressure"))]
    + [("ventilated", NAMES), ("apnea", ("impedance",))] * FULL_SWEEPS,
)
def test_the_firmware_for_one_wiring_sends_what_the_whole_does(runtime_named, scenario, channels):
    require("ulab")
    seconds = 24 if scenario == "ventilated" else 70  # the others have an apnea
    recording = from_signals(simulate(SCENARIOS[scenario].with_channels(channels), seconds, seed=1).signals)
    with launch("ulab", [REPLAY], wired=frozenset(channels)) as wired:
        messages = list(replay(wired, recording))
    assert sum(each.kind == "row" for each in messages) > 3
    assert messages == list(replay(runtime_named("ulab"), recording))


def test_two_stages_in_one_folder_may_share_its_code():
    table = [Stage(name, f"measure.pair.{name}.Analysis", "flow", "", "analyses", 1) for name in ("a", "b")]
    analysis = "from eupnea.measure.pair.both import f\nclass Analysis:\n    first, second = f(), f()\n"
    modules = {
        "eupnea": "",
        "eupnea.startup": "def start():\n    from eupnea.pipeline import make_stages\n    make_stages()\n",
        "eupnea.pipeline": "def make_stages(parts, channels, params):\n    pass\ndef _add(*_):\n    pass\n",
        "eupnea.measure.pair.both": "def f():\n    return 'SHARED'\n",
    } | {stage.module: analysis for stage in table}
    linked = shrink(modules, joined=True, stages=table).modules
    assert sum("SHARED" in text for text in linked.values()) == 1


KEEPERS = """
class Base:
    def save(self, state):
        state.append("BASE SAVES")
    def both(self):
        return "BOTH USE"
class Heir(Base):
    pass
class Nest:
    def save(self, state):
        state.append(self._helper())
        Heir().save(state)
    def _helper(self):
        return "ONLY SAVE USES"
    def passed(self):
        return "AS A VALUE"
    def slices(self):
        yield "OUTLIVES"
class Namesake:
    def save(self, first, second):
        return "AT ANY TIME"
"""
HANDOVER = """
def learned_by(parts):
    state = []
    for part in parts:
        part.save(state)
    passed = parts[0].passed
    return state, parts[1].both(), passed(), list(parts[0].slices())
"""


def test_methods_that_only_a_restart_calls_are_in_the_module_that_is_unloaded(link):
    loop = """
from eupnea.parts import Base, Heir, Namesake, Nest
def answer():
    from eupnea import handover
    return handover.learned_by([Nest(), Base(), Heir()]), Base().both(), Namesake().save(1, 2)
"""
    linked = link(loop, parts=KEEPERS, handover=HANDOVER)
    words = ("BASE SAVES", "ONLY SAVE USES", "BOTH USE", "AS A VALUE", "OUTLIVES", "AT ANY TIME")
    assert [each in linked["eupnea.handover"] for each in words] == [True] * 2 + [False] * 4
    assert [each in linked["eupnea.loop"] for each in words] == [False] * 2 + [True] * 4


def test_literals_are_written_where_they_are_used_unless_that_costs_or_changes_them(link):
    parts = """
SHARE = 0.25
NEGATIVE = -1.5
SQUARED = 0.1
ONCE = "A TEXT THAT IS TOO LONG FOR `shrink` TO WRITE IN"
TWICE = "A TEXT THAT TWO MODULES READ, AND SO SHARE"
count = 0.5
def both(x):
    global count
    count += 1
    return x * SHARE, NEGATIVE**x, SQUARED * 3, ONCE, TWICE, count
"""
    loop = """
from eupnea.parts import ONCE, SHARE, TWICE, both
def answer():
    return both(2), SHARE, TWICE, len(ONCE)
"""
    text = link(loop, parts=parts)["eupnea.loop"]
    made = [ast.literal_eval(node.value) for node in ast.parse(text).body if isinstance(node, ast.Assign)]
    assert made == [0.1, "A TEXT THAT TWO MODULES READ, AND SO SHARE", 0.5]


OUTBOX = """
def put(text, first, count):
    return text[first : first + count]
def put_number(text, first, count, value, decimals):
    return put(text, first, count), value, decimals
class Outbox:
    def __init__(self):
        self.sent = []
    def add(self, text):
        self.sent.append(put(text, 0, len(text)))
    def add_values(self, values):
        for column, value in values:
            self.sent.append(put_number(column[0], 0, len(column[0]), value, column[1]))
"""
SENDER = """
from eupnea.protocol.outbox import Outbox
SENT = (b"only_sent", 2)
COMPARED = (b"compared", 1)
BOTH = b"both"
class Row:
    def __init__(self):
        self.values = []
    def put(self, column, value):
        self.values.append((column, value * 10 ** column[1]))
def answer():
    out, row, others = Outbox(), Row(), set()
    for k in range(2):
        out.add(b"yes" if k else b"sent")
        out.add((b"first", b"second")[k])
    out.add(BOTH)
    out.add(BOTH + b"!")
    others.add(b"in a set")
    row.put(SENT, 3)
    row.put(COMPARED, 4)
    out.add_values(row.values)
    return out.sent, others, [(column[0], column == COMPARED) for column, _ in row.values]
"""


def test_texts_that_are_only_sent_are_packed_into_one(link):
    linked = link(SENDER, **{"protocol.outbox": OUTBOX})["eupnea.loop"]
    texts = {node.value for node in ast.walk(ast.parse(linked)) if isinstance(node, ast.Constant)}
    assert {each for each in texts if isinstance(each, bytes)} == {
        b"only_sentsecondfirstbothyes",
        *(b"compared", b"both", b"!", b"in a set"),
    }
