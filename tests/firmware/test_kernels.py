"""Each kernel stays inside 32 bits and its buffers, and gives the same bits on every runtime."""

import ast
import random
from array import array

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixed_tables import gaussian
from helpers import ROOT

KERNELS = ROOT / "firmware" / "eupnea" / "kernels"


class Dice:
    """Arguments from each kernel's stated range, with its ends as likely as its middle."""

    def __init__(self, seed):
        self.random = random.Random(seed)

    def int(self, low, high):
        return self.random.choice([low, high, self.random.randint(low, high), self.random.randint(low, high)])

    def buffer(self, code, size, low, high):
        style = self.random.randrange(4)
        if style == 0:
            return [code, [self.int(low, high)] * size]
        if style == 1:
            return [code, [self.random.choice([low, high]) for _ in range(size)]]
        return [code, [self.random.randint(low, high) for _ in range(size)]]

    def words(self, size=2048):
        return self.buffer("H", size, 0, 65535)

    def span(self):
        return [self.int(0, 2047), self.int(0, 2048)]

    def points(self):
        return self.buffer("i", 1024, 2**29 - 3 * 2**27 - 3, 2**29 + 3 * 2**27 + 3)

    def ends(self):
        first = self.int(0, 1023)
        return [first, self.int(first + 1, 1024)]

    def sign(self):
        return self.random.choice([-1, 1])

    def block(self):
        return [self.buffer("i", 60, -(2**29), 2**29 - 1), self.int(0, 5), 6, self.int(0, 10)]

    def line(self):
        return [self.int(-(2**28), 2**28), self.int(-(2**22), 2**22)]

    def text(self):
        return [self.buffer("B", 2048, 0, 255), self.int(0, 2047)]


def scan(d):
    return [d.words(), *d.span(), d.sign(), d.sign(), d.int(-32768, 32767)]


def by_volume(d):
    volume = d.random.choice([d.int(1, 2**27), d.int(1, 2**19)]) * d.sign()
    rings = [d.words(), d.int(0, 2047), d.words(), d.int(0, 2048 * 256 - 1)]
    return [d.words(64), *rings, d.int(1, 2048), d.int(-32768, 32767), volume]


def lookup(d):
    place = d.random.choice([d.int(-(2**29), 2**29), d.int(0, 2**22)])
    step = d.random.choice([d.int(-(2**23), 2**23), d.int(-(2**16), 2**16)])
    return [d.words(128), d.int(0, 64), d.int(0, 64), d.words(385), 384, place, step]


def band_pass(d):
    filtered = [2**29 + d.int(-(2**27), 2**27) for _ in range(2)]
    at = d.int(0, 3071)
    summed = at % 3 * d.int(0, 2**28 + 2)
    runs = [d.random.choice([0, d.int(0, 21), 2**26]), d.int(0, 2**20), d.int(32, 2**26), d.int(0, 2**20)]
    state = [d.int(1, 2**30 - 1), *filtered, d.int(0, 511), summed, *runs]
    return [d.points(), at, ["i", state], *d.block()]


def add_points(d):
    gain_q8 = d.int(-(2**14), 2**14)
    return [d.words(1024), d.points(), d.int(0, 1023), d.int(0, 1024), d.int(0, 21), gain_q8, d.int(0, 1)]


def running_mean(d):
    width = d.int(1, 64)
    return [d.words(1024), d.words(1024), d.int(1, 1025 - width), width]


def distance(d):
    count = d.int(1, 1024)
    return [d.words(1024), d.int(0, 1024 - count), d.words(1024), d.int(0, 1024 - count), count]


def mean(d):
    first, stop = d.ends()
    return [d.words(1024), first, stop - first]


def crossing(d):
    return [d.words(1024), d.int(0, 1023), d.int(0, 1023), d.int(-65535, 65535), d.sign()]


def pick(d):
    (first, stop), count = d.ends(), d.int(1, 256)
    step_q8 = ((stop - first) << 8) // count
    return [d.words(256), count, d.words(1024), (first << 8) + step_q8 // 2, step_q8]


def sum_products(d):
    return [["i", [0, 0]], *(d.buffer("H", 256, 32768 - 1024, 32768 + 1024) for _ in "ab"), d.int(1, 256)]


def memberships(d):
    sets = d.buffer("B", 99, 0, d.random.choice([15, 255]))
    return [d.words(9), sets, d.int(0, 63), d.int(1, 9), d.int(0, 4096), ["H", list(gaussian.VALUES_Q15)]]


def average(d):
    sets = d.int(1, 9)
    return [d.words(1024), d.int(1, 1024 // sets), d.buffer("H", sets, 0, 32768 // sets), sets]


def weighted_sum(d):
    count = d.int(1, 2048)
    return [
        ["i", [0]],
        d.words(),
        d.int(0, 2047),
        count,
        *d.random.choice([(1 - count, 2, 0), (-32767, 0, 0)]),
    ]


def curved_sum(d):
    span = d.int(2, 127)
    return [["i", [0]], d.words(), d.int(0, 2047), span + 1, span * (span - 1), 6 - 6 * span, 12]


def cells(d):
    values = []
    for _ in range(6):
        gain = d.random.choice([0, d.int(1 - 2**18, 2**18 - 1)])
        most = 2**20 if gain else 2**28
        readings = [d.random.choice([-(2**29), d.int(-most, most), d.int(-9999, 9999)]) for _ in range(2)]
        values += [*readings, d.int(0, 1), d.int(-(2**20), 2**20), gain, d.int(0, 2**29 - 1)]
    return ["i", values]


def align(d):
    frames, line = (d.buffer("i", size, -(2**29), 2**29 - 1) for size in (60, 192))
    return [frames, 6 * d.int(0, 9), line, 6 * d.int(0, 31), cells(d), 6, d.int(0, 257)]


def packet(d):
    state = ["B", [0x80, d.int(0, 127), *[0] * 14, d.int(0, 2), d.int(0, 127), 0]]
    return [state, d.buffer("B", 32, 0, d.int(5, 255)), d.int(0, 32), d.int(0, 32)]


CASES = {
    "block.slots_with_gaps": lambda d: [d.block()[0], 6, d.int(0, 10)],
    "block.highest_held": Dice.block,
    "sensors.align": align,
    "sensors.checked_word": lambda d: [d.buffer("B", 3, 0, 255)],
    "sensors.gather_packet": packet,
    "shape.lagged_products": lambda d: [["i", [0]], d.words(), *d.span(), d.int(0, 8)],
    "shape.weighted_sum": lambda d: d.random.choice([weighted_sum, curved_sum])(d),
    "shape.tallest_spike": lambda d: [d.words(), *d.span(), d.int(1, 8)],
    "shape.longest_hold": lambda d: [d.words(), *d.span(), d.int(-32768, 32768), d.int(-32768, 32768)],
    "band.band_pass": band_pass,
    "band.reach": lambda d: [d.points(), d.int(0, 1023), d.int(1, 1024)],
    "band.add_points": add_points,
    "wave.clear": lambda d: [d.words(1024), d.int(1, 1024)],
    "wave.running_mean": running_mean,
    "wave.highest_at": lambda d: [d.words(1024), *d.ends(), d.sign()],
    "wave.crossing": crossing,
    "wave.next_turn": lambda d: [d.words(1024), *d.ends(), d.sign(), d.int(1, 65535)],
    "wave.mean": mean,
    "wave.distance_q4": distance,
    "wave.pick": pick,
    "wave.sum_products": sum_products,
    "wave.draw_towards": lambda d: [d.words(256), d.words(256), d.int(1, 256), d.int(0, 15)],
    "wave.root": lambda d: [d.int(0, 2**30 - 1)],
    "fuzzy.memberships": memberships,
    "fuzzy.widen": lambda d: [d.words(1024), d.buffer("B", 1400, 0, 255), d.int(0, 376), d.int(1, 1024)],
    "fuzzy.average": average,
    "scan.store": lambda d: [d.words(), d.int(0, 2047), *d.block()],
    "scan.count_invalid": lambda d: [d.words(), *d.span()],
    "scan.total": lambda d: [d.words(), *d.span()],
    "scan.run_length": scan,
    "scan.best_run": scan,
    "scan.highest_mean": lambda d: [d.words(), *d.span(), d.sign(), d.int(1, 2048)],
    "scan.count_rebounds": lambda d: [d.words(), *d.span(), d.int(1, 32767)],
    "curve.square_error": lambda d: [d.words(64), d.int(0, 64), d.int(0, 64), *d.line()],
    "lookup.lookup_ramp": lookup,
    "curve.mean_by_volume": by_volume,
    "curve.weighted_moments": lambda d: [
        ["i", [0] * 5],
        d.buffer("H", 64, 0, 32768),
        d.words(64),
        d.int(0, 64),
        d.int(0, 64),
    ],
    "sugeno.ramp": lambda d: [d.words(192), 64 * d.int(0, 2), *d.line()],
    "sugeno.blend": lambda d: [d.words(960), d.buffer("H", 256, 0, 32768), d.words(192), d.words(64)],
    "sugeno.times_ramp": lambda d: [d.words(960), d.int(0, 13), *d.line()],
    "sugeno.products": lambda d: [["i", [0] * 225], d.words(960), d.int(0, 14), 0, d.int(0, 64)],
    "text.put_bytes": lambda d: [*d.text(), d.buffer("B", 99, 0, 255), d.int(0, 99)],
    "text.put_number": lambda d: [*d.text(), d.int(1 - 10**9, 10**9 - 1), d.int(5, 9), d.int(0, 4)],
    "text.put_samples": lambda d: [*d.text(), *d.block()],
    "text.put_checksum": lambda d: [*d.text(), d.int(0, 2047)],
}


def within_32_bits(value):
    assert -(2**31) <= value < 2**31, "overflow"
    return value


def not_negative(index):
    assert index >= 0, "a pointer does not count from the end"
    return index


class Checked(ast.NodeTransformer):
    def wrap(self, name, node):
        return ast.Call(ast.Name(name, ast.Load()), [node], [])

    def visit_BinOp(self, node):
        return self.wrap("within_32_bits", self.generic_visit(node))

    def visit_AugAssign(self, node):
        value = ast.BinOp(ast.Name(node.target.id, ast.Load()), node.op, node.value)
        return ast.Assign([node.target], self.visit(value))

    def visit_Subscript(self, node):
        node.slice = self.wrap("not_negative", self.visit(node.slice))
        return node


def viper_functions(tree):
    return [node for node in tree.body if isinstance(node, ast.FunctionDef) and node.decorator_list]


def checked_kernel(source, name):
    tree = ast.parse(source)
    for function in viper_functions(tree):
        Checked().visit(function)
    scope = {"within_32_bits": within_32_bits, "not_negative": not_negative}
    exec(compile(ast.fix_missing_locations(tree), name, "exec"), scope)
    return scope[name]


def test_every_kernel_has_a_case():
    trees = [(path.stem, ast.parse(path.read_text())) for path in (ROOT / "firmware").rglob("*.py")]
    assert {f"{stem}.{f.name}" for stem, tree in trees for f in viper_functions(tree)} == set(CASES)


def test_the_overflow_check_can_fail():
    with pytest.raises(AssertionError, match="overflow"):
        checked_kernel("@(lambda f: f)\ndef square(x):\n    x *= x\n    return x >> 8", "square")(100_000)


@pytest.mark.parametrize("case", CASES)
@given(seed=st.integers(0, 2**32))
def test_no_overflow(case, seed):
    module, name = case.split(".")
    arguments = [array(*a) if isinstance(a, list) else a for a in CASES[case](Dice(seed))]
    checked_kernel((KERNELS / f"{module}.py").read_text(), name)(*arguments)


def outcome(runtime, case, seed):
    for argument in CASES[case](Dice(seed)):
        if isinstance(argument, int):
            runtime.call("kernel_calls", "add_number", str(argument))
            continue
        code, values = argument
        runtime.call("kernel_calls", "add_buffer", code, str(len(values)))
        for at in range(0, len(values), 256):
            runtime.call("kernel_calls", "fill", str(at), ",".join(map(str, values[at : at + 256])))
    return runtime.call("kernel_calls", "call", *case.split("."))


@pytest.mark.parametrize("case", CASES)
def test_same_bits_on_micropython(case, micropython, runtime_named):
    for seed in range(8):
        assert outcome(micropython, case, seed) == outcome(runtime_named("cpython"), case, seed)
