"""Calls a kernel with arguments given as JSON, and reports all that it returned or wrote."""

import json
from array import array


def unpack(arguments):
    return [
        (bytearray(a[1]) if a[0] == "B" else array(a[0], a[1])) if isinstance(a, list) else a
        for a in arguments
    ]


def describe(result, arguments):
    return "/".join([str(result)] + [bytes(a).hex() for a in arguments if not isinstance(a, int)])


def call(module, name, arguments):
    kernel = getattr(__import__("eupnea.kernels." + module, None, None, [name]), name)
    arguments = unpack(json.loads(arguments))
    return describe(kernel(*arguments), arguments)
