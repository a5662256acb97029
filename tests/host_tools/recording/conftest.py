import pytest

from readers import table


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes, and gives the path."""

    def save(content, name="recording.csv"):
        (path := tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def tabled(saved):
    """Saves a heading and its columns."""
    return lambda *parts, **options: saved(table(*parts, **options))
