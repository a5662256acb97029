"""What each table and each family of kernels buys against its float form."""

import ast

from eupnea_host.bench.figure import Figure, Section
from eupnea_host.bench.on_target import FLOAT_FORMS
from eupnea_host.bench.target import Target

# The functions of on_target/float_forms.py. The families `block` and `text` do no arithmetic.
JOBS = {
    "sigmoid": "sigmoid table",
    "gaussian": "Gaussian table",
    "sugeno": "sugeno, a product",
    "curve": "curve, a point of a weighted line",
    "shape": "shape, a lagged product",
    "regression": "regression, a term",
    "scan": "scan, a sample's sum",
    "wave": "wave, a mean of 8",
    "band": "band, a filtered sample",
    "fuzzy": "fuzzy, a membership",
    "sensors": "sensors, an aligned reading",
}
_AGREEMENT_PERCENT = 0.1
_COARSE_US = 500  # the WebAssembly port's clock counts milliseconds


def section(target: Target, times: int = 0) -> Section:
    times = times or (10 if target.image or target.is_board else 300)  # a computer's call is under one tick
    figures = []
    with target.open([FLOAT_FORMS], b"", None) as runtime:
        has_ulab, tick_us = ast.literal_eval(runtime.call(FLOAT_FORMS, "about"))
        for job, name in JOBS.items():
            answer = runtime.call(FLOAT_FORMS, "compare", job, str(times))
            kernel_us, floats_us, apart = ast.literal_eval(answer)
            differ = f"{name}: differs by"
            if tick_us < _COARSE_US:
                figures += [
                    target.time(f"{name}: integers", kernel_us),
                    target.time("  in floats", floats_us),
                ]
                differ = "  the results differ by"
            figures.append(Figure(differ, 100 * apart, "%", _AGREEMENT_PERCENT, decimals=4))
    forms = "ulab's arrays, or loops for band, fuzzy and sensors" if has_ulab else "loops, with no ulab"
    notes = [
        f"The float forms are {forms}.",
        *["This clock is too coarse to time them."] * (tick_us >= _COARSE_US),
    ]
    title = f"Tables and kernels against floats {target.where}: the cost of one value"
    return Section(title, tuple(figures), tuple(notes))
