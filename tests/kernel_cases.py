"""Arguments for each kernel, drawn from the whole of its stated range."""

import random

import numpy as np

from fixed_tables import gaussian


class Dice:
    """Arguments from each kernel's stated range, with its ends as likely as its middle."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self._many = np.random.default_rng(seed)

    def int(self, low, high):
        return self.random.choice([low, high, self.random.randint(low, high), self.random.randint(low, high)])

    def buffer(self, code, size, low, high):
        style = self.random.randrange(4)
        if style == 0:
            return [code, [self.int(low, high)] * size]
        if style == 1:
            return [code, self._many.choice([low, high], size).tolist()]
        return [code, self._many.integers(low, high, size, endpoint=True).tolist()]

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
        return [self.int(-(2**29), 2**29), self.int(-(2**23), 2**23)]

    def text(self):
        return [self.buffer("B", 2048, 0, 255), self.int(0, 2047)]


def scan(d):
    return [d.words(), *d.span(), d.sign(), d.sign(), d.int(-32768, 32767)]


def by_volume(d):
    volume = d.random.choice([d.int(1, 2**27), d.int(1, 2**19)]) * d.sign()
    rings = [d.words(), d.int(0, 2047), d.words(), d.int(0, 2048 * 256 - 1)]
    return [d.words(64), *rings, d.int(1, 2048), d.int(-32768, 32767), volume, d.int(0, 40 * 256)]


def lookup(d):
    place = d.random.choice([d.int(-(2**29), 2**29), d.int(0, 2**22)])
    step = d.random.choice([d.int(-(2**23), 2**23), d.int(-(2**16), 2**16)])
    return [d.words(128), d.int(0, 64), d.words(385), 384, place, step]


def band_pass(d):
    filtered = [2**29 + d.int(-(2**27), 2**27) for _ in range(2)]
    at = d.int(0, 3071)
    summed = at % 3 * d.int(0, 2**28 + 2)
    runs = [d.random.choice([0, d.int(0, 21), 2**26]), d.int(0, 2**20), d.int(32, 2**26), d.int(0, 2**20)]
    state = [d.int(1, 2**30 - 1), *filtered, d.int(0, 511), summed, *runs]
    frames, *layout = d.block()
    if d.int(0, 1):  # near the last sample, or else nearly every step would be too steep to be taken
        state[0] = 2**29
        frames = d.buffer("i", 60, -(2**20), 2**20)
    return [d.points(), at, ["i", state], frames, *layout]


def add_points(d):
    gain_q8 = d.int(-(2**14), 2**14)
    return [d.words(1024), d.points(), d.int(0, 1023), d.int(0, 1024), d.int(0, 21), gain_q8, d.int(0, 1)]


def running_mean(d):
    width = d.int(1, 64)
    return [d.words(1024), d.words(1024), d.int(1, 1025 - width), width]


def distance(d):
    count = d.int(1, 1024)
    return [d.words(1024), d.int(0, 1024 - count), d.words(1024), d.int(0, 1024 - count), count]


def bend(d):
    count = d.int(1, 1012)
    return [d.words(1024), d.int(0, 1012 - count), count]


def mean(d):
    first, stop = d.ends()
    return [d.words(1024), first, stop - first]


def crossing(d):
    return [d.words(1024), d.int(0, 1023), d.int(0, 1023), d.int(-65535, 65535), d.sign()]


def pick(d):
    (first, stop), count = d.ends(), d.int(1, 256)
    step_q8 = ((stop - first) << 8) // count
    return [d.words(256), count, d.words(1024), (first << 8) + step_q8 // 2, step_q8]


def correlation(d):
    return [d.buffer("H", 32, 32768 - 1024, 32768 + 1024) for _ in "ab"]


def memberships(d):
    sets = d.buffer("B", 99, 0, d.random.choice([15, 255]))
    return [d.words(9), sets, d.int(0, 63), d.int(1, 9), d.int(0, 4096), ["H", list(gaussian.VALUES_Q15)]]


def average(d):
    sets = d.int(1, 9)
    return [d.words(1024), d.int(1, 1024 // sets), d.buffer("H", sets, 0, 32768 // sets), sets]


def weighted_sum(d):
    count = d.int(1, 2048)
    return [d.words(), d.int(0, 2047), count, *d.random.choice([(1 - count, 2, 0), (-32767, 0, 0)])]


def curved_sum(d):
    span = d.int(2, 127)
    return [d.words(), d.int(0, 2047), span + 1, span * (span - 1), 6 - 6 * span, 12]


def blend(d):
    code, rows = d.words(960)
    for at in range(512, 960, 128):
        rows[at : at + 64] = d.buffer("H", 64, 0, 32768)[1]
    return [[code, rows], d.words(64)]


def products(d):
    rows = d.random.choice([d.words(975), d.buffer("H", 975, 32768, 32769)])
    return [rows, d.int(0, 64), ["i", [0] * 225], d.int(0, 15)]


def channel_cells(d):
    gain = d.random.choice([0, d.int(1 - 2**18, 2**18 - 1)])
    most = 2**20 if gain else 2**28
    words = [
        2**29 + d.random.choice([-(2**29), 7, d.int(-most, most), d.int(-9999, 9999)]) for _ in range(46)
    ]
    block = [d.random.choice([word, word, d.int(16, 46), 1]) for word in words[:10]]
    counts = [
        d.int(0, 14),
        d.int(0, 65535),
        d.int(0, 60),
        d.int(0, 60),
        *words[10:12],
        d.int(0, 24),
        d.int(0, 1000),
    ]
    rules = [d.int(0, 2**29), d.int(0, 2**29), 2**29 + d.int(-(2**20), 2**20), gain, d.int(0, 1)]
    return ["i", [*block, *counts, *rules, d.int(0, 2**29 - 1), *words[12:14], d.int(0, 30), *words[14:]]]


def take_flow(d):
    data = d.random.choice(
        [[0xBE, 0xEF, 0x13], [0x7D, 0, 0x7B], [0xFF, 0xFF, 0x2D], d.buffer("B", 3, 0, 255)[1]]
    )
    return [["i", [0] * 10], d.int(0, 9), ["B", data], d.int(16384, 49152), d.sign() * d.int(0, 2000)]


def take_pressure(d):
    first = [d.random.choice([d.int(0, 63), d.int(0, 255)]), d.int(0, 255)]
    second = [first[0] & 63 | d.random.choice([0, 128, 192]), d.random.choice([first[1], d.int(0, 255)])]
    scale = [
        d.int(1, 1638),
        d.int(14000, 16383),
        d.int(1, 65535),
        2**29 + d.int(-(2**27), 2**27),
        d.int(0, 999),
    ]
    return [["i", [0] * 59 + [*scale, d.int(0, 1)]], d.int(0, 9), ["B", first + second]]


def take_belt(d):
    word = d.random.choice([d.int(0, 2**28 - 1), d.random.randrange(2**28), d.int(0, 2**32 - 1)])
    last, data = max(0, word % 2**28 - d.random.choice([5, d.int(0, 2**28)])), list(word.to_bytes(4))
    return [["i", [0] * 59 + [last]], d.int(0, 9), ["B", data]]


def take_impedance(d):
    status = d.random.choice([[0xC0, 0, 0], d.buffer("B", 3, 0, 255)[1]])
    return [["i", [0] * 10], d.int(0, 9), ["B", [0, *status, *d.buffer("B", 6, 0, 255)[1]]]]


def gather_packets(d):
    sync, stream = d.int(0, 127), []
    for k in range(13):
        head = [0x80, 4, (sync + k) % 128, d.int(0, 127), d.int(0, 127)]
        stream += [*head, -sum(head) % 128]
    stream[d.int(0, 77)] = d.int(0, 255)
    packet = [*d.buffer("B", 16, 0, 255)[1], 0, d.int(0, 128), d.int(0, 128), sync, d.int(0, 10)]
    return [["i", [0] * 10], ["B", packet], ["B", stream], d.random.choice([0, d.int(0, 78)]), d.int(0, 78)]


def flow_terms(d):
    zero, reach = d.int(0, 65535), d.random.choice([d.int(1, 300), d.int(1, 65535)])
    ring = d.buffer("H", 2048, max(0, zero - reach), min(65535, zero + reach))
    peak = d.random.choice([max(1, 3 * reach // 4), d.int(1, 65535)])
    return [["i", [0] * 72], ring, d.int(0, 2047), d.int(1, 160), zero, peak, d.int(1, 8192)]


def add_row(d):
    most = 7 * 2**28 - 1
    return [d.buffer("i", 324, 0, most), d.buffer("i", 72, -16383, 16383), d.random.choice([0, 18])]


def static_terms(d):
    rules = sorted(d.int(0, d.random.choice([8192, 65536])) for _ in range(3))
    return [["i", [0] * 18], d.int(-16383, 16383), *rules, d.int(1, 8192)]


def effort_terms(d):
    one = d.int(1, 8192)
    return [["i", [0] * 18], d.int(-4096, 4096), d.int(1, 160), d.int(1, 4096), d.int(0, one), one]


def tissue_terms(d):
    volumes = [d.int(-(2**20), 2**20) for _ in range(2)]
    return [["i", [0] * 18], d.int(-16383, 16383), *volumes, d.int(1, 160), d.int(-16383, 16383)]


def put_backs(d):
    aheads_us = [d.int(0, 2**29)]
    for _ in range(10):
        late_us = d.random.choice([d.int(0, 50_000), d.int(0, 2**29)])
        aheads_us.append(late_us if aheads_us[-1] < 10_000 else aheads_us[-1] - 10_000)
    kept = [aheads_us[0], aheads_us[0] + d.int(1, 50_000)]
    return [d.words(10), ["i", aheads_us[1:] + kept], d.random.choice([0, 40_000])]


def substitute(d):
    """Forwards into the triangle's next row or a row apart, or backwards."""
    most = d.random.choice([2**24, 2**29 - 1])
    code, matrix = d.buffer("i", 256, -most, most)
    count = d.int(1, 13)
    for k in range(count + 1):
        matrix[17 * k] = d.random.choice([d.int(1, 2**29 - 1), d.int(2**27, 2**29 - 1)])
    ways = [(16 * count, 0, count, 1, 16, 0), (240, 0, count, 1, 16, d.int(0, 6))]
    ways.append((240 + count - 1, 17 * (count - 1), count, -16, -1, d.int(0, 6)))
    return [[code, matrix], *d.random.choice(ways)]


def stiffness(d):
    most = d.random.choice([2**20, 2**28])
    return d.buffer("i", 196, -most, most)


def way(d):
    return ["i", d.buffer("i", 14, -(2**27), 2**27)[1] + d.buffer("i", 14, -(2**25), 2**25)[1]]


def m3_move(d):
    matrix = d.buffer("i", 256, 1 - 2**29, 2**29 - 1)
    return [way(d), way(d), matrix, d.random.choice([6, 14]), d.int(0, 1024), stiffness(d)]


def put_lines(d):
    start = d.buffer("i", 14, -95 * 2**22, 95 * 2**22)
    return [["i", [0] * 14], start, way(d), d.buffer("i", 14, 1 - 2**29, 2**29 - 1)]


def put_curve(d):
    most = d.random.choice([2**18, 2**24 - 1])
    lines = [d.int(-most, most) >> 1 if k & 1 else d.int(-most, most) << 5 for k in range(14)]
    count, (first, last) = d.int(3, 40), sorted(d.int(-100 * 4096, 100 * 4096) for _ in range(2))
    return [["i", [0] * 40], ["i", lines], first, (last - first) // (count - 1), count]


def wide(*values):
    """Each in units of 2**-70."""
    return ["H", [each >> 14 * k & (65535 if k == 5 else 16383) for each in values for k in range(6)]]


def add_products(d):
    return [
        wide(*(d.int(-(2**73), 2**73) for _ in range(15))),
        0,
        d.int(0, 1) * 6,
        30,
        6,
        84,
        -6,
        d.int(0, 5),
    ]


def divide_negated(d):
    by = d.int(2, 2 ** d.int(2, 80) - 1)
    return [wide(0, d.int(1 - by, by - 1), by), 0, 6, 12]


def points(d, most=2**16):
    return d.buffer("i", 1024, -most, most - 1)


def put_pulls(d):
    factors = [d.int(-(2**21), 2**21) for _ in range(2)]
    return [points(d), points(d), points(d), d.int(0, 1024), *factors, d.int(-(2**16), 2**16)]


def follow_phase(d):
    state = [d.int(0, 2**24), d.int(0, 2**24), d.int(0, 65535), d.int(0, 1), 0, 0]
    threshold = d.random.choice([d.int(1, 2**20), d.int(1, 2**30 - 1)])
    return [["i", state], d.words(), *d.span(), d.int(0, 65535), d.sign(), threshold]


def follow_swing(d):
    ring = d.random.choice([d.words(), d.buffer("H", 2048, 32000, 33500)])
    levels = [d.random.choice([d.int(32568, 33500), d.int(32568, 2**20)]) for _ in range(2)]
    return [d.buffer("H", 6, 32568, d.int(33000, 65535)), ring, *d.span(), *levels, d.int(0, 7)]


def model_fall(d):
    steps = d.buffer("H", 160, 0, d.random.choice([100, 8192]))
    kept_q12 = d.int(0, 4096)
    gas = [d.int(0, 6400), d.int(1, 8192), d.int(0, 256)]
    return [
        d.words(224),
        steps,
        d.int(0, 80),
        *gas,
        kept_q12,
        d.int(0, 4096 - kept_q12),
        d.int(256, 63 * 256),
    ]


def put_times(d):
    fall = [d.words(), d.int(0, 2047), d.int(0, 65535), d.int(-65535, 65535)]
    return [["i", [0] * 10], d.int(0, 5), *fall, d.buffer("B", 5, 0, 255)]


CASES = {
    "scan.put_means": lambda d: [
        ["i", [0] * 512],
        d.words(),
        d.int(0, 2047),
        d.int(0, 512),
        d.int(1, 4),
        d.int(0, 65535),
    ],
    "scan.unrhythm_percent": lambda d: [d.words(), *d.span(), d.int(0, 2048)],
    "phase.follow_phase": follow_phase,
    "phase.most_moved": lambda d: [["i", [d.int(0, 2**24)]], d.words(), *d.span(), d.int(0, 65535), d.sign()],
    "swing.follow_swing": follow_swing,
    "fall.put_steps": lambda d: [
        d.words(160),
        d.int(0, 80),
        d.words(),
        d.int(0, 2047),
        d.int(-32768, 32767),
        d.int(1, 2**21),
    ],
    "fall.model_fall": model_fall,
    "fall.put_times": put_times,
    "scan.multiply": lambda d: [d.words(), *d.span(), d.int(-65535, 65535)],
    "regression.put_flow_terms": flow_terms,
    "regression.put_static_terms": static_terms,
    "regression.put_effort_terms": effort_terms,
    "regression.put_tissue_terms": tissue_terms,
    "cholesky.clear": lambda d: [points(d), d.int(0, 1024)],
    "cholesky.shrink": lambda d: [points(d, 2**31), d.int(0, 1024), d.int(0, 20)],
    "cholesky.substitute": substitute,
    "m3.move": m3_move,
    "m3.add_prior": lambda d: [points(d, 2**28), way(d), d.random.choice([6, 14]), stiffness(d)],
    "m3.put_lines": put_lines,
    "m3.put_curve": put_curve,
    "wide.put": lambda d: [wide(0, 0), 6, d.int(-(2**29), 2**29), d.int(0, 2**29)],
    "wide.add_products": add_products,
    "wide.divide_negated": divide_negated,
    "wide.millionths": lambda d: [wide(0, d.int(-(2**80), 2**80 - 1)), 6],
    "points.sort": lambda d: [points(d, 2**29), d.int(0, 10), d.int(10, 100)],
    "points.total": lambda d: [points(d), *d.ends()],
    "points.highest_at": lambda d: [points(d), *d.ends(), d.sign()],
    "points.put_sums": lambda d: [points(d), points(d, 2**27), d.int(0, 22), d.int(0, 1000), d.int(1, 999)],
    "points.put_pulls": put_pulls,
    "points.until_rebound": lambda d: [points(d), *d.ends(), d.int(0, 21845), d.int(0, 2**16)],
    "curve.rescale": lambda d: [d.words(64), d.int(0, 65535), d.int(1, 65535)],
    "sensors.put_backs": put_backs,
    "regression.add_row": add_row,
    "block.slots_with_gaps": lambda d: [d.block()[0], 6, d.int(0, 10)],
    "block.highest_held": Dice.block,
    "sensors.judge": lambda d: [channel_cells(d)],
    "sensors.align": lambda d: [d.block()[0], d.int(0, 5), 6, channel_cells(d), d.buffer("H", 10, 0, 257)],
    "readings.take_flow": take_flow,
    "readings.take_pressure": take_pressure,
    "readings.take_belt": take_belt,
    "readings.take_impedance": take_impedance,
    "readings.gather_packets": gather_packets,
    "shape.lagged_products": lambda d: [d.words(), *d.span(), d.int(0, 8)],
    "shape.weighted_sum": lambda d: d.random.choice([weighted_sum, curved_sum])(d),
    "shape.longest_hold": lambda d: [d.words(), *d.span(), d.int(-32768, 32768), d.int(-32768, 32768)],
    "steps.until_step": lambda d: [d.words(), *d.span(), d.random.choice([130, d.int(1, 32767)])],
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
    "wave.bend_q4": bend,
    "wave.pick": pick,
    "wave.correlation_q12": correlation,
    "wave.draw_towards": lambda d: [d.words(256), d.words(256), d.int(1, 256), d.int(0, 15)],
    "wave.root": lambda d: [d.int(0, 2**30 - 1)],
    "fuzzy.memberships": memberships,
    "fuzzy.widen": lambda d: [d.words(1024), d.buffer("B", 1400, 0, 255), d.int(0, 376), d.int(1, 1024)],
    "fuzzy.average": average,
    "scan.store": lambda d: [d.words(), d.int(0, 2047), *d.block()],
    "scan.count_invalid": lambda d: [d.words(), *d.span()],
    "scan.total": lambda d: [d.words(), *d.span()],
    "scan.total_variation": lambda d: [d.words(), *d.span()],
    "scan.run_length": scan,
    "scan.best_run": scan,
    "scan.highest_mean": lambda d: [d.words(), *d.span(), d.sign(), d.int(1, 2048)],
    "scan.count_rebounds": lambda d: [d.words(), *d.span(), d.int(1, 32767)],
    "lookup.lookup_ramp": lookup,
    "curve.mean_by_volume": by_volume,
    "curve.weighted_moments": lambda d: [
        d.buffer("H", 64, 0, 32768),
        d.words(64),
        d.int(0, 64),
        d.int(0, 64),
    ],
    "sugeno.ramp": lambda d: [d.words(960), 64 * d.int(1, 14), d.int(0, 1), *d.line()],
    "sugeno.blend": blend,
    "sugeno.products": products,
    "text.put_bytes": lambda d: [*d.text(), d.buffer("B", 120, 0, 255), d.int(0, 21), d.int(0, 99)],
    "text.put_number": lambda d: [
        *d.text(),
        d.buffer("B", 40, 0, 255),
        d.int(0, 10),
        d.int(0, 30),
        d.random.choice([d.int(1 - 2**30, 2**30 - 1), d.int(-99, 99)]),
        d.int(0, 6),
    ],
    "text.put_samples": lambda d: [
        *d.text(),
        d.block()[0],
        ["B", list(b" a= bc=" * 3)],
        d.int(1, 6),
        d.int(1, 10),
    ],
    "text.put_checksum": lambda d: [*d.text(), d.int(0, 2047)],
}
