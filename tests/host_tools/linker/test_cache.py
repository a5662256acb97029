"""The linker's output is kept, and never stands in for another source's."""

import pytest

from eupnea_host.linker import cache
from eupnea_host.linker.shrink import shrink


@pytest.fixture
def links(tmp_path, monkeypatch):
    """Each source that was really linked."""
    done = []
    monkeypatch.setenv("EUPNEA_RUNTIMES", str(tmp_path / "home"))
    monkeypatch.setattr(cache, "shrink", lambda *a, **k: done.append(a) or shrink(*a, **k))
    return done


def link(number=1, joined=False, outside=()):
    sources = {"eupnea": f"def answer():\n    return {number}"}
    scope = {}
    exec(cache.linked(sources, joined=joined, outside=outside).modules["eupnea"], scope)
    return scope["answer"]()


def test_only_the_same_source_and_linker_find_the_copy(links, tmp_path, monkeypatch):
    assert (link(), link(), len(links)) == (1, 1, 1)
    assert (link(2), link(joined=True), link(outside=["x.y"]), len(links)) == (2, 1, 1, 4)
    (tmp_path / "shrink.py").write_text("# another release")
    monkeypatch.setattr(cache, "_LINKER", tmp_path)
    assert (link(), len(links)) == (1, 5)


def test_a_damaged_copy_is_never_used(links, tmp_path):
    link()
    (path,) = tmp_path.glob("home/linked/*")
    whole = path.read_bytes()
    for k in range(10, len(whole), 3):
        for damaged in (whole[:k], whole[:k] + bytes([whole[k] ^ 16]) + whole[k + 1 :]):
            path.write_bytes(damaged)
            assert link() == 1


def test_it_links_with_nowhere_to_keep_a_copy(links, tmp_path):
    (tmp_path / "home").write_text("a file in the way")
    assert (link(), link(), len(links)) == (1, 1, 2)


def test_old_copies_go(links, tmp_path):
    assert [link(number) for number in range(36)] == list(range(36))
    assert len(list(tmp_path.glob("home/linked/*"))) == 32
