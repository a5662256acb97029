"""Each kernel stays inside 32 bits and its buffers, and gives the same bits on every runtime."""

import ast
import importlib
import itertools
import json
import subprocess
from array import array
from functools import cache

import pytest

from eupnea_host.linker import sources
from eupnea_host.linker.thumb.compiler import compile_kernel
from eupnea_host.runtime import compiled
from eupnea_host.runtime.launch import launch
from helpers import ON_TARGET, ROOT, as_bytecode, require
from kernel_cases import CASES, Dice
from on_target import KERNEL_CALLS

KERNELS = ROOT / "firmware" / "eupnea" / "kernels"
OVERFLOW_SEEDS = 60
COMPILED_SEEDS = 40


def fail(message):
    raise AssertionError(message)


class Checked(ast.NodeTransformer):
    def wrap(self, condition, message, node):
        """In line, since a call for each operation would take most of the time."""
        check = ast.parse(f"_it if {condition} else fail({message!r})", mode="eval").body
        check.test.comparators[0] = ast.NamedExpr(ast.Name("_it", ast.Store()), node)
        return check

    def visit_BinOp(self, node):
        return self.wrap("-(2**31) <= _it < 2**31", "overflow", self.generic_visit(node))

    def visit_AugAssign(self, node):
        value = ast.BinOp(ast.Name(node.target.id, ast.Load()), node.op, node.value)
        return ast.Assign([node.target], self.visit(value))

    def visit_Subscript(self, node):
        node.slice = self.wrap("0 <= _it", "a pointer does not count from the end", self.visit(node.slice))
        return node


def viper_functions(tree):
    return [node for node in tree.body if isinstance(node, ast.FunctionDef) and node.decorator_list]


@cache
def checked_kernels(source):
    tree = ast.parse(source)
    for function in viper_functions(tree):
        Checked().visit(function)
    scope = {"fail": fail}
    exec(compile(ast.fix_missing_locations(tree), "checked", "exec"), scope)
    return scope


def test_every_kernel_has_a_case():
    texts = [(path.stem, path.read_text()) for path in (ROOT / "firmware").rglob("*.py")]
    trees = [(stem, ast.parse(text)) for stem, text in texts if "@" in text]
    assert {f"{stem}.{f.name}" for stem, tree in trees for f in viper_functions(tree)} == set(CASES)


@pytest.mark.parametrize(("x", "message"), [(100_000, "overflow"), (-1, "from the end")])
def test_the_checks_can_fail(x, message):
    square = checked_kernels("@(lambda f: f)\ndef square(x, y):\n    x *= x\n    return y[x - 2]")["square"]
    assert square(2, [0, 0, 7]) == 7
    with pytest.raises(AssertionError, match=message):
        square(x, [0, 0, 7])


@pytest.mark.parametrize("case", CASES)
def test_no_overflow(case):
    module, name = case.split(".")
    kernel = checked_kernels((KERNELS / f"{module}.py").read_text())[name]
    for seed in range(OVERFLOW_SEEDS):
        kernel(*[array(*a) if isinstance(a, list) else a for a in CASES[case](Dice(seed))])


def outcome(runtime, case, seed):
    for argument in CASES[case](Dice(seed)):
        if isinstance(argument, int):
            runtime.call(KERNEL_CALLS, "add_number", str(argument))
            continue
        code, values = argument
        runtime.call(KERNEL_CALLS, "add_buffer", code, str(len(values)))
        for at in range(0, len(values), 256):
            runtime.call(
                KERNEL_CALLS, "fill", code, str(at), array(code, values[at : at + 256]).tobytes().hex()
            )
    return runtime.call(KERNEL_CALLS, "call", *case.split("."))


@cache
def outcomes_on_cpython(case):
    with launch("cpython") as cpython, as_bytecode():
        return [outcome(cpython, case, seed) for seed in range(8)]


@pytest.mark.parametrize("case", CASES)
def test_same_bits_on_micropython(case, micropython):
    assert [outcome(micropython, case, seed) for seed in range(8)] == outcomes_on_cpython(case)


@pytest.mark.slow
def test_same_bits_from_the_kernels_own_thumb_code():
    """With no MicroPython, so that it needs no image."""
    linked = sources.shrunk_files(joined=False)
    calls, expected = [], {}
    for case, seed in itertools.product(CASES, range(4)):
        module, name = case.split(".")
        body = ast.parse(linked[f"eupnea/kernels/{module}.py"]).body
        code = compile_kernel(next(node for node in body if getattr(node, "name", "") == name), 0)
        given = [each if isinstance(each, int) else array(*each) for each in CASES[case](Dice(seed))]
        calls.append(
            [code.hex(), [each if isinstance(each, int) else each.tobytes().hex() for each in given]]
        )
        result = getattr(importlib.import_module("eupnea.kernels." + module), name)(*given)
        buffers = [each.tobytes().hex() for each in given if not isinstance(each, int)]
        expected[case, seed] = [list(result) if isinstance(result, tuple) else result, buffers]
    command = ["node", ON_TARGET / "thumb_calls.mjs", require("pico").parent]
    found = json.loads(subprocess.check_output(command, input=json.dumps(calls).encode()))
    assert [key for key, each in zip(expected, found, strict=True) if each != expected[key]] == []


def effects(function, given):
    arguments = [a if isinstance(a, int) else bytearray(a[1]) if a[0] == "B" else array(*a) for a in given]
    return repr(function(*arguments)), arguments  # a numpy integer must not pass for Python's


@pytest.mark.parametrize("case", CASES)
def test_same_bits_as_compiled_for_the_desk(case):
    kernel, machine_code = next(
        pair for pair in compiled.pairs() if f"{pair[0].__module__}.{pair[0].__name__}".endswith("." + case)
    )
    for seed in range(COMPILED_SEEDS):
        given = CASES[case](Dice(seed))
        assert effects(machine_code, given) == effects(kernel, given), seed
