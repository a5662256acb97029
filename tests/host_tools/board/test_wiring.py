"""The file of sensors: what it may say, and each way in which it can be wrong."""

import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea_host.board import package
from eupnea_host.board.catalog import kind_named
from eupnea_host.board.wiring import read_wiring, wire
from eupnea_host.util.errors import UserError
from eupnea_host.util.paths import BOARDS, board_names
from helpers import SAMPLES

SAMPLE = (SAMPLES / "sensors-1.toml").read_text()
FLOW = '[flow]\ndriver = "sfm3300"\nsda = 4\nscl = 5\n'
PRESSURE = '[pressure]\ndriver = "honeywell"\nrange = "160MD"\n'
BELT = '[{}]\ndriver = "ldc1612"\nsda = 10\nscl = 11\ninput = {}\n'


def test_version_1_opens_whole():
    wiring = wire(kind_named("pico"), SAMPLE, "it").for_firmware()
    assert (wiring["led"], wiring["buzzer"], wiring["button"]) == ("LED", 15, 14)
    co2, flow, pressure, belts, impedance = wiring["parts"]
    assert co2["link"] == {"kind": "adc", "number": 26}
    assert (flow["link"]["number"], flow["link"]["hz"], flow["power"], flow["reversed"]) == (
        0,
        100_000,
        6,
        True,
    )
    assert (pressure["counts"], pressure["range_cmh2o_x100"], pressure["address"]) == (
        [819, 15565],
        [-6118, 6118],
        56,
    )
    assert (belts["channels"], belts["inputs"], belts["drive"]) == (["ribcage", "abdomen"], [1, 0], 20)
    assert (impedance["link"]["number"], impedance["cs"]) == (0, 17)


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + SAMPLE.replace("\n", "\r\n").encode(),
        SAMPLE.encode("utf-16"),
        b"# r\xe9glages\r" + SAMPLE.replace("\n", "\r").encode(),
        SAMPLE.replace("[flow]", "[Flow]")
        .replace("sda = 4", 'SDA = "gp4"')
        .replace("060MD", "060md")
        .encode(),
    ],
    ids=["notepad", "utf-16", "latin-1 and CR", "letter case"],
)
def test_it_reads_however_it_was_saved(tmp_path, data):
    (tmp_path / "s.toml").write_bytes(data)
    pico = kind_named("pico")
    assert read_wiring(pico, tmp_path / "s.toml").parts == wire(pico, SAMPLE, "it").parts


@pytest.mark.parametrize(
    ("board", "text", "cause"),
    [
        ("pico", "", "no sensor that finds breaths"),
        ("pico", "version = 2\n" + FLOW, "Upgrade Eupnea"),
        ("pico", FLOW.replace('"', ""), "not TOML"),
        ("pico", FLOW.replace("flow", "flux"), '"flux", which is none of co2'),
        ("pico", "flow = 4", "must be a table"),
        ("pico", FLOW.replace("sfm3300", "capnostat"), 'driver = "sfm3300" or "adc"'),
        ("pico", FLOW + "reversed = 1", "false or true"),
        ("pico", FLOW.replace("scl = 5", ""), "which pin is its scl"),
        ("pico", FLOW.replace("4", "23"), "has no free pin 23"),
        ("pico", FLOW.replace("5", "7"), "no I2C bus of the Raspberry Pi Pico"),
        ("pico", FLOW + "power = 4", "GP4 is both sda of .flow. and power"),
        ("pico", FLOW + "[alarm]\nbuzzer = 5", "GP5 is both the buzzer and scl"),
        ("pico", FLOW + '[alarm]\nbuzzer = "LED"', "no free pin LED"),
        ("pico", FLOW + PRESSURE + "sda = 8\nscl = 9", "on other pins already"),
        ("pico", FLOW + PRESSURE + "sda = 4\nscl = 5\naddress = 0x40", "one address, 0x40"),
        ("pico", FLOW + "power = 6\n" + PRESSURE + "sda = 4\nscl = 5", "a bus of its own"),
        ("pico", FLOW + PRESSURE.replace('range = "160MD"', "sda = 4\nscl = 5"), "has no range"),
        ("pico", BELT.format("ribcage", 0) + BELT.format("abdomen", 0), "same input"),
        ("pico", BELT.format("ribcage", 0) + BELT.format("abdomen", 1) + "drive = 3", "same clock, drive"),
        ("pico", BELT.format("ribcage", 0) + "drive = 32", 'drive = "auto" or 0 to 31'),
        ("pico", '[co2]\ndriver = "adc"\npin = 22', "has no ADC on 22"),
        ("pico", '[co2]\ndriver = "adc"\npin = 26\n[flow]\ndriver = "adc"\npin = 26', "GP26 is both"),
        ("pico", '[co2]\ndriver = "capnostat"\ntx = 2\nrx = 3', "no UART bus"),
        ("esp32s3", FLOW.replace("4", "19"), "no free pin 19"),
        ("esp32s3", '[co2]\ndriver = "adc"\npin = 11', "has no ADC on 11"),
        (
            "pyboard",
            '[co2]\ndriver = "capnostat"\ntx = "X9"\nrx = "X10"\n'
            + FLOW.replace("4", '"X10"').replace("5", '"X9"'),
            "is both",
        ),
    ],
)
def test_a_wrong_file_names_its_cause(board, text, cause):
    with pytest.raises(UserError, match=cause):
        wire(kind_named(board), text, "it")


@given(
    st.integers(0, SAMPLE.count("\n") - 1),
    st.sampled_from(["", "0", "-1", "1.5", "true", "[1]", "{}", "{a = 1}", '"x"', "1979-05-27", "nan"])
    | st.text(),
)
def test_any_value_gives_a_wiring_with_no_clash_or_an_error(at, value):
    lines = SAMPLE.splitlines()
    lines[at] = lines[at].partition("=")[0] + "= " + value
    try:
        table = wire(kind_named("pico"), "\n".join(lines), "it").table()
    except UserError:
        return
    shared = [end for _, end in table if " and " in end.replace("low-pass and", "")]
    assert all(end.count("SDA") == 2 or end.count("SCL") == 2 for end in shared)


@pytest.mark.parametrize("name", board_names())
def test_each_boards_page_has_the_wiring_of_all_its_examples_sensors(name):
    kind = kind_named(name)
    text = kind.default_sensors.read_text()
    whole = wire(kind, text[text.index("version") :].replace("# ", ""), "it")
    assert len(whole.channels) == 6
    page = (BOARDS / name / "README.md").read_text()
    assert "\n".join(f"| {pin} | {end} |" for pin, end in whole.table()) in page


def test_the_command_writes_an_example_and_replaces_nothing(eupnea):
    status, output, _ = eupnea("wiring", "--board", "pyboard", "-o", "mine.toml")
    assert (status, output) == (0, eupnea("wiring", "--board", "pyboard", "--sensors", "mine.toml")[1])
    assert "Y1      Capnostat RX" in output
    assert "is there already" in eupnea("wiring", "--board", "pico", "-o", "mine.toml")[2]


def test_a_driver_that_the_firmware_cannot_make_is_refused_before_any_file():
    wiring = read_wiring(kind_named("pico"), None)
    wiring.parts[-1]["driver"] = "acme"
    with pytest.raises(UserError, match="no driver acme"):
        package.build(wiring, None)
