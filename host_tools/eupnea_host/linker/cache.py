"""Keeps the linker's output on disk, since linking takes seconds and the source seldom changes."""

import gzip
import hashlib
import json
import sys
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from eupnea_host.linker.shrink import shrink
from eupnea_host.util.errors import UserError
from eupnea_host.util.output import replacing_bytes
from eupnea_host.util.paths import cache_folder

_LINKER = Path(__file__).parent
_MOST_KEPT = 32  # one for each wiring, of about 40 KB


def linked(
    sources: Mapping[str, str], *, joined: bool, outside: Sequence[str], absent: Sequence[str] | None = None
) -> dict[str, str]:
    """As `shrink`. A copy is named by all that decides it, and gzip's checksum shows a damaged one."""
    linker = [path.read_text("utf-8") for path in sorted(_LINKER.glob("*.py"))]
    key = json.dumps([sys.version, linker, dict(sources), joined, outside, absent])
    path = cache_folder() / "linked" / f"{hashlib.sha256(key.encode()).hexdigest()}.json.gz"
    with suppress(OSError, EOFError, ValueError, zlib.error):
        return dict(json.loads(gzip.decompress(path.read_bytes())))
    modules = shrink(sources, joined=joined, outside=outside, absent=absent)
    with suppress(OSError, UserError):  # with nowhere to keep it, it is linked each time
        with replacing_bytes(path) as file:
            file.write(gzip.compress(json.dumps(modules).encode()))
        for old in sorted(path.parent.glob("*.json.gz"), key=lambda each: each.stat().st_mtime)[:-_MOST_KEPT]:
            old.unlink()
    return modules
