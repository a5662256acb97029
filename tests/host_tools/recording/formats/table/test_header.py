import numpy as np
import pytest

from readers import FLOW, PRESSURE, ROWS, TIMES_S, counts, read, refusal, table


@pytest.mark.parametrize(
    ("heading", "separator"),
    [
        ("Subject,7\nRate,100\nFlow,calibrated\n\nt,Flow,Paw\ns,l/min,cmH2O", ","),
        ("Trial 3;;\nZeit;Fluss;Druck\n[s];[l/min];[cmH2O]", ";"),
        ("# by hand\n# time(sec)  flow(lpm)  paw(cmH2O)", "   "),
        ("Time (s) Flow (L/min) Paw (cmH2O)", " "),
        ("Elapsed time (s)   Air flow (L/min)   Paw (cmH2O)", " "),
        ("'Elapsed time'\t'Flow'\t'Paw'\n'seconds'\t'l/min'\t'cmH2O'", "\t"),
        ("Time,Ch1,Ch2\n,Flow,Paw\ns,L/min,cmH2O", ","),
        ("Time|Flow (L/min)|Paw (cmH2O)\n-|-|-", "|"),
    ],
)
@pytest.mark.parametrize("mark", ".,")
def test_layouts(tabled, heading, separator, mark):
    quote = '"' * (mark == separator)
    columns = [[quote + f"{v:.2f}".replace(".", mark) + quote for v in c] for c in (TIMES_S, FLOW, PRESSURE)]
    assert np.array_equal(
        read(tabled(heading, *columns, separator=separator))[0], counts(ROWS, "flow", "pressure")
    )


@pytest.mark.parametrize(
    "text",
    [
        table("", FLOW).replace(".", ","),
        table("Flow", FLOW).replace("\n", "\r\r\n"),
        table("ECG sampling rate: 500 Hz\nSampling rate: 100 Hz\nFlow", FLOW),
    ],
    ids=["decimal commas", "doubled line ends", "two rates"],
)
def test_one_column(saved, text):
    frames, _ = read(saved(text), "flow=1:L/min", rate_hz=None if "rate" in text else 100)
    assert np.array_equal(frames, counts(ROWS, "flow"))


@pytest.mark.parametrize(
    "heading",
    [
        "Time,Flow,Pressure\n,,{}\ns,L/min,cmH2O",
        "Time,Flow,Pressure\ns,L/min,cmH2O\n,,{}",
        "Time (s),Flow (L/min),Pressure (cmH2O)\n,,{}",
        ",,{}\nTime (s),Flow (L/min),Pressure (cmH2O)",
    ],
)
def test_a_second_heading_that_may_change_the_meaning_is_named(tabled, heading):
    path = tabled(heading.format("Oesophageal"), TIMES_S, FLOW, PRESSURE)
    assert '"Oesophageal"' in refusal(path)
    assert "--channel pressure=none" in refusal(path)
    assert read(path, "pressure=none")[1].channels == ["flow"]
    assert not read(path, "pressure=3")[1].doubts
    assert '"Left"' in read(tabled(heading.format("Left"), TIMES_S, FLOW, PRESSURE))[1].doubts[0]
    assert not read(tabled(heading.format("Airway"), TIMES_S, FLOW, PRESSURE))[1].doubts


def test_titles_and_a_belts_unit_are_no_second_heading(tabled):
    heading = "Subject,Seven,\nTime,Flow,Thor\ns,L/min,(a.u.)"
    assert not read(tabled(heading, TIMES_S, FLOW, FLOW))[1].doubts
