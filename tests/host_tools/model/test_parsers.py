"""Any bytes give a result or a clear error: from the serial port, and as a parameter file."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout, suppress
from functools import cache

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from boards import sent_for, wire_line
from eupnea.config import params
from eupnea.core.channels import NAMES
from eupnea_host.board.watch import BoardStatus
from eupnea_host.live.readout import JsonReadout, PlainReadout
from eupnea_host.model import curves
from eupnea_host.model import settings as files
from eupnea_host.model.breath_table import BY_NAME
from eupnea_host.model.protocol import Decoder, shifted
from eupnea_host.util.errors import UserError
from helpers import SAMPLES, fields_of, messages_of, patient, square_flow
from screens import Screen

FIELDS = {
    "samples": ["index", *NAMES],
    "status": ["index", "channels", "alarms", "silence_s", "breaths", "params", "firmware"],
    "row": ["id", "parts", *BY_NAME],
    "part": ["id", "withheld", "flags", "plateau_cmh2o"],
    "breath": ["id", "expiration_s"],
    "alarm": ["name", "state", "time_s"],
    "sensor": ["channel", "state", "driver", "zero"],
    "apnea": ["start_s", "length_s", "kind", "evidence", "phase_deg"],
    "error": ["code", "text"],
    "board": ["name", "reset"],
    "heard": ["command"],
    "maintenance": ["type"],
    "later": ["type", "index"],
}
NUMBERS = st.sampled_from([0, -1, 0.01, -0.01, 10**18 - 1, 1 - 10**18]) | st.integers(-3000, 3000)
ODD = [
    "",
    "co2",
    "on",
    "apnea",
    "%1B]0;x%07",
    "[/b]",
    "%FF%00%0A",
    "%E4%B8%AD" * 60,
    "9" * 400,
    "1e999",
    "nan",
]
VALUES = st.one_of(
    NUMBERS.map(str),
    st.sampled_from(ODD),
    st.text(st.characters(min_codepoint=37, max_codepoint=126), max_size=20),
    st.builds(
        lambda cells, times: ",".join(cells * times), st.lists(NUMBERS.map(str)), st.sampled_from([1, 300])
    ),
)


@st.composite
def lines(draw):
    kind = draw(st.sampled_from(list(FIELDS)))
    names = st.sampled_from(FIELDS[kind]) | st.text("az09_", min_size=1, max_size=3)
    fields = draw(st.dictionaries(names, VALUES, max_size=8))
    if kind == "samples":
        fields = {"index": draw(NUMBERS), draw(st.sampled_from(NAMES)): draw(VALUES)} | fields
    return wire_line(kind + "".join(f" {k}={v}" for k, v in fields.items()), draw(st.integers(0, 99_999)))


@cache
def usual():
    return sent_for(patient("typical", 14).signals)


def show_everywhere(messages):
    screen, latest, said = Screen().take(usual()), BoardStatus(), io.StringIO()
    readouts = (PlainReadout(), JsonReadout(everything=True))
    with redirect_stdout(said), redirect_stderr(said):
        for message in messages:
            for readout in readouts:
                readout.show(shifted(message, 7))
            latest.add(message)
            latest.has_settled()
            screen.take([message]).text()
    assert said.getvalue().replace("\n", "").isprintable()
    for page in ("trends", "details"):
        screen.text(page)


@pytest.mark.slow
@given(
    st.lists(st.binary() | lines() | st.sampled_from([b"$E1 ", b"\n", b"*", b"$" * 5000])),
    st.integers(1, 999),
)
def test_any_bytes_give_the_same_messages_in_any_pieces_and_spoil_no_later_line(pieces, size):
    data = b"".join(pieces) + wire_line("heard command=zero")
    decoder = Decoder()
    messages = [each for at in range(0, len(data), size) for each in decoder.feed(data[at : at + size])]
    assert messages[-1].fields == {"command": "zero"}
    assert messages == Decoder().feed(data)


@pytest.mark.slow
@settings(max_examples=30)
@given(st.lists(lines(), max_size=6))
@example([wire_line("samples index=1400 co2=" + "9" * 400)])
@example([wire_line("samples index=1400 co2=" + "," * 4000)])
@example([wire_line("status channels= index=x"), wire_line("board name=%1B[2J")])
def test_sound_lines_with_any_fields_can_be_shown(sent):
    show_everywhere(Decoder().feed(b"".join(sent)))


_DRAWN = [
    "expiration_s",
    "start_s",
    "te_s",
    "rr_bpm",
    "vti_ml",
    "vte_ml",
    "vdaw_ml",
    "etco2_mmhg",
    *curves.STATIC,
]


@pytest.mark.slow
@settings(max_examples=30)
@given(
    st.dictionaries(
        st.sampled_from([*_DRAWN, "flow_zero_l_min", "co2_shift_ms", "flow_lag_ms"]), NUMBERS, max_size=2
    )
)
def test_a_whole_row_with_any_numbers_can_be_drawn(changes):
    (message,) = Decoder().feed(wire_line("row"))
    message.fields.update(fields_of(usual(), "row")[-1] | changes)
    show_everywhere([message])


@pytest.mark.slow
@settings(max_examples=30)
@given(st.integers(0, 120), st.integers(0, 50), st.sampled_from(["main", "trends", "details"]))
def test_a_terminal_of_any_size_is_filled(width, height, page):
    Screen().take(usual()).text(page, width, height)


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=8)
    | st.text("0123456789abcdef"),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(
            st.sampled_from([*NAMES, "driver", "gain", "zero", "start", "stiffness", ""]), inner
        )
    ),
    max_leaves=6,
)


def read_or_refuse(path, data):
    """What is accepted can be written again, and the firmware starts with it."""
    path.write_bytes(data)
    with suppress(UserError):
        chosen = files.read(path)
        assert params.parse(files.dump(chosen)) == chosen
        flow = square_flow(1)[:20]
        assert not fields_of(messages_of(dict.fromkeys(NAMES, flow), **chosen), "error")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("parsers") / "any.params"


@given(st.binary(), st.sampled_from([bytes, params.wrap, b"eupnea-params ".__add__]))
@example(b"[" * 10_000, params.wrap)
@example(b"9" * 5000 + b" x\n{}", b"eupnea-params ".__add__)
@example(b'{"apnea_s":' + b"9" * 5000 + b"}", params.wrap)
def test_any_bytes_are_parameters_or_are_refused(path, data, framed):
    read_or_refuse(path, framed(data))


@pytest.mark.slow
@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(list(params.DEFAULTS)), JSON, min_size=1, max_size=2))
def test_any_value_of_a_setting_is_used_or_refused(path, chosen):
    read_or_refuse(path, params.wrap(json.dumps(chosen).encode()))


@settings(max_examples=120)
@given(st.sampled_from(sorted(SAMPLES.glob("*.params"))), st.data())
def test_any_value_inside_a_trained_file_is_used_or_refused(path, sample, data):
    inner = chosen = params.parse(sample.read_bytes())
    while True:
        key = data.draw(st.sampled_from(list(inner) if isinstance(inner, dict) else range(len(inner))))
        if not (isinstance(inner[key], dict | list) and inner[key] and data.draw(st.integers(0, 4))):
            break
        inner = inner[key]
    inner[key] = data.draw(JSON)
    read_or_refuse(path, params.wrap(json.dumps(chosen).encode()))
