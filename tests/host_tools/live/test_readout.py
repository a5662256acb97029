"""Live readings as plain lines."""

from eupnea_host.live.readout import PlainReadout
from eupnea_host.model.protocol import Message


def test_a_live_score_comes_with_its_flag(capsys):
    fields = {"expiration_s": 3.0, "obstruction_score": 0.25, "flags": ["simulated_model"], "withheld": []}
    PlainReadout().show(Message("row", 0, fields))
    assert capsys.readouterr().out.endswith("obstruction 0.250 (simulated_model)\n")


def test_live_readings_show_a_hold_beside_the_prediction_and_tell_free_breathing_once(capsys):
    readout = PlainReadout()
    free = {"peak_pressure_cmh2o": 0.3, "withheld": ["no_ventilator"]}
    held = {"peak_pressure_cmh2o": 20.0, "plateau_cmh2o": 15.04, "hold_plateau_cmh2o": 14.5, "withheld": []}
    for row in (free, free, held):
        readout.show(Message("row", 0, row))
    output, errors = capsys.readouterr()
    assert output.splitlines()[-1].split() == ["Ppeak", "20.0", "Pplat", "15.0", "held", "14.5"]
    assert "no_ventilator" not in output and errors.count("no ventilator") == 1


def test_an_apnea_is_not_silence(capsys):
    readout = PlainReadout()
    for second in range(60):
        readout.show(Message("status", second, {"index": 100 * second, "breaths": min(second, 10)}))
    assert capsys.readouterr().out == "   30.0  no breath found for 20 s\n   50.0  no breath found for 40 s\n"
