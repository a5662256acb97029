"""What the plots of every method share."""

import pytest
from matplotlib.figure import Figure

from eupnea_host.util.errors import UserError
from eupnea_host.util.plots import check_target, save


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_a_plot_replaces_only_one_by_the_same_command(tmp_path, name, start):
    save(Figure(figsize=(1, 1)), path := tmp_path / name, "eupnea evaluate one")
    assert path.read_bytes().startswith(start)
    check_target(path, "eupnea evaluate one")
    with pytest.raises(UserError, match="did not draw"):
        check_target(path, "eupnea evaluate another")
