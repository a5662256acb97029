"""What the bedside screen shows, and what its keys do."""

import asyncio
from types import SimpleNamespace

import pytest
from rich.style import Style
from textual.renderables.digits import Digits

from boards import sent_for
from eupnea_host.live.console.app import Console
from eupnea_host.model.breath_table import explain
from helpers import fields_of, patient
from screens import Screen, heard, idle_connection

STATUS = "status channels=co2,flow index=0 silence_s={} alarms={}"
ROW = "row id=1 expiration_s={} rr_bpm=15.0 etco2_mmhg=37.26 fico2_mmhg=2.46 withheld="
CAPNOSTAT = "sensor channel=co2 driver=capnostat state={} zero={}"


def is_large(figure, text):
    rows = [each.text for each in Digits(figure).render(Style(bold=True)) if each.text != "\n"]
    lines = text.splitlines()[3:6]
    return any(
        all(line[at:].startswith(row) for line, row in zip(lines, rows, strict=True)) for at in range(80)
    )


def breathing(recorder=None):
    return Screen(recorder).play(0, 6).hear(STATUS.format(0, ""), ROW.format(2.0))


def has_values(screen):
    text = screen.text()
    assert is_large("37.3", text) == ("FiCO2 2.5 mmHg" in text)
    return is_large("37.3", text)


@pytest.mark.parametrize(
    ("channels", "shown", "absent"),
    [
        ("co2", ["EtCO2 mmHg", "FiCO2"], ["flow", "VTe", "P-V", "Withheld"]),
        ("ribcage abdomen", ["phase deg"], ["CO2", "VTe", "Withheld"]),
        ("flow pressure", ["VTe mL", "PEEP cmH2O", "Pplat 15.", "o static"], ["CO2", "Withheld"]),
        ("co2 flow pressure ribcage abdomen impedance", ["VDaw 1", "─ fit", "o static", "Pplat 15."], []),
    ],
)
def test_every_set_of_channels_fits_80_by_24(channels, shown, absent):
    signals = patient("ventilated", 26).signals
    messages = sent_for({name: signals[name] for name in channels.split()})
    screen = Screen().take(messages)
    text = screen.text()
    assert is_large(f"{fields_of(messages, 'row')[-1]['rr_bpm']:.1f}", text)
    assert all(f"\n{name} " in text.lower() for name in channels.split())
    assert (
        [words for words in shown if words not in text] == [words for words in absent if words in text] == []
    )
    assert "Ti " in screen.text(width=200, height=60)
    assert "3 min ago" in screen.text("trends")
    assert "is 79 x 24. Enlarge it" in screen.text(width=79)


def test_a_withheld_value_is_none_and_its_reason_is_in_words():
    screen = breathing()
    assert has_values(screen)
    screen.play(6, 10).hear("row id=2 expiration_s=6.00 rr_bpm=15.0 withheld=co2_spike;lpc_gap")
    assert not has_values(screen)
    assert explain("co2_spike") in screen.words()
    assert explain("lpc_gap") not in screen.words()
    assert explain("lpc_gap") in screen.words("details")
    assert not has_values(screen.hear(ROW.format(2.0)))  # out of order


def test_values_from_before_a_pause_go_and_do_not_come_back():
    screen = breathing().play(6, 11)
    assert has_values(screen)
    assert not has_values(screen.play(11, 14))
    assert "no breath seen for 12 s" in screen.text()
    assert not has_values(screen.hear("breath id=2 expiration_s=13.50").play(14, 17))
    assert has_values(screen.hear(ROW.format(13.5)))
    assert "for 10.0 s: central" in screen.hear("apnea start_s=3 length_s=10 kind=central").text()
    assert not has_values(screen.hear("alarm name=apnea state=on"))


def test_slow_breathing_keeps_its_values():
    screen = (
        Screen().play(0, 17).hear("breath id=2 expiration_s=16.00", ROW.format(1.0).replace("15.0", "4.0"))
    )
    assert has_values(screen.play(17, 31))


def test_the_heartbeat_of_an_apnea_is_not_drawn_as_large_as_a_breath():
    def rows_drawn(swing, seconds):
        for k in seconds:
            screen.hear(f"samples index={100 * k} ribcage=" + ",".join([str(swing * (k % 2))] * 100))
            text = screen.text()
        return sum(any("⠁" <= letter <= "⣿" for letter in line) for line in text.splitlines())

    screen = Screen()
    assert rows_drawn(1000, range(5)) == 12
    assert rows_drawn(50, range(5, 45)) <= 2


def test_readings_are_stale_after_a_second_and_a_restart_forgets_them():
    screen = breathing().hear(STATUS.format(0, "rate_low"))
    screen.state.clock_s += 1.1
    assert not has_values(screen)
    assert "STALE, and alarms unknown (last: rate low)" in screen.text()
    assert has_values(screen.play(6, 7))
    assert "stopped for maintenance" in screen.hear("maintenance").text()
    assert not has_values(screen.play(0, 4))
    assert "STALE" not in screen.text()


def test_a_failed_sensor_loses_its_values_and_has_its_remedy():
    screen = breathing().hear(CAPNOSTAT.format("check_adapter", "none"))
    assert not has_values(screen)
    assert is_large("15.0", screen.text())
    assert "clean or replace the airway adapter" in screen.words()


def test_alarms_go_by_priority_and_a_new_one_is_not_called_silenced():
    def banner():
        return " ".join(screen.text("details").splitlines()[1].split())

    screen = breathing().hear(STATUS.format(0, "analysis_error,etco2_low,pressure_high"))
    assert banner() == "!!! PRESSURE HIGH !! EtCO2 low ! analysis error"
    screen.hear(STATUS.format(119, "etco2_low"))
    assert banner() == "!! EtCO2 low silenced 1:59"
    screen.hear(STATUS.format(118, "etco2_low,apnea"))
    assert banner() == "!!! APNEA !! EtCO2 low"
    screen.hear(STATUS.format(0, "rate_low,co2_sensor,flow_sensor,etco2_low,fico2_high,disconnection"))
    assert banner().startswith("!!! DISCONNECTION")
    assert banner().endswith(f"+{6 - banner().count('! ')} more (d)")


def test_a_command_that_is_not_heard_or_not_sent_says_so():
    screen = breathing()
    screen.actions.send("silence")
    screen.play(6, 10).actions.give_up_on_the_overdue()
    assert "did NOT confirm silence" in screen.words()
    screen.state.clock_s += 2
    screen.actions.send("zero")
    assert "zero was not sent" in screen.words()
    assert screen.connection.sent == ["silence"]


def test_a_recording_that_has_failed_is_on_every_page():
    screen = breathing(SimpleNamespace(problem="The disk is full.", seconds=5, mark=lambda *_: None))
    screen.actions.mark("", 5)
    for page in ("main", "trends", "details"):
        assert "NOT RECORDING. The disk is full. Mark 1 was NOT saved" in screen.words(page)
        assert "● REC" not in screen.words(page)


@pytest.mark.slow
def test_the_keys():
    marks, clock_s = [], [0.0]
    recorder = SimpleNamespace(problem=None, seconds=1, mark=lambda *mark: marks.append(mark) or mark[1])
    connection = idle_connection(recorder)
    console = Console(connection, clock=lambda: clock_s[0])

    def hear(*texts):
        for message in heard(*texts):
            console.receive(message)
        console.redraw()
        return " ".join(" ".join(line.text for line in console.view.lines).split())

    async def use():
        async with console.run_test(size=(80, 24)) as pilot:
            hear(
                "samples index=500 co2=" + "0," * 99,
                STATUS.format(0, "apnea"),
                CAPNOSTAT.format("ok", "done"),
            )
            await pilot.press("s")
            assert "silent for two minutes" in hear("heard command=silence")
            await pilot.press("z")
            assert "OFF the patient" in hear()
            await pilot.press("n", "y")
            assert connection.sent == ["silence"]
            await pilot.press("z", "y")
            assert "zeroed itself" not in hear(CAPNOSTAT.format("ok", "done"))  # of an earlier zero
            assert "Not zeroed" in hear("heard command=zero", CAPNOSTAT.format("ok", "breaths"))
            await pilot.press("m", "x", "escape", "m")
            clock_s[0] = 0.5
            await pilot.press(*"[b]sq", "enter")
            assert "Mark 1 saved at 0:06: [b]sq" in hear()
            await pilot.press("q")

    asyncio.run(use())
    assert (connection.sent, marks, console.return_code) == (["silence", "zero"], [("[b]sq", 6.0)], 0)
