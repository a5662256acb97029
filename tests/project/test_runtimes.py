"""Without MicroPython the tests say what they could not run, and in CI they fail."""

import pytest

from eupnea_host.runtime import install
from helpers import require


@pytest.mark.parametrize("name", install.PACKAGES)
def test_each_micropython_is_installed(name):
    assert require(name).is_file()


def test_in_ci_a_missing_runtime_fails(monkeypatch, tmp_path):
    monkeypatch.setenv("EUPNEA_RUNTIMES", str(tmp_path))
    monkeypatch.setenv("CI", "true")
    with pytest.raises(BaseException, match="Not run on real MicroPython") as raised:
        require("native")
    assert raised.type is pytest.fail.Exception
