"""Keeps the linker's output on disk, since linking takes seconds and the source seldom changes."""

import gzip
import hashlib
import json
import sys
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from eupnea.pipeline import Stage
from eupnea_host.linker import name_map
from eupnea_host.linker.shrink import Linked, shrink
from eupnea_host.util.errors import UserError
from eupnea_host.util.output import replacing_bytes
from eupnea_host.util.paths import cache_folder

_LINKER = Path(__file__).parent
_MOST_KEPT = 32  # one for each wiring, of about 40 KB


def linked(
    sources: Mapping[str, str],
    *,
    joined: bool,
    outside: Sequence[str],
    absent: Sequence[str] | None = None,
    stages: Sequence[Stage] = (),
) -> Linked:
    """As `shrink`. A copy is named by all that decides it, and gzip's checksum shows a damaged one."""
    linker = [path.read_text("utf-8") for path in sorted(_LINKER.glob("*.py"))]
    key = json.dumps([sys.version, linker, dict(sources), joined, outside, absent, list(map(vars, stages))])
    path = cache_folder() / "linked" / f"{hashlib.sha256(key.encode()).hexdigest()}.json.gz"
    try:
        result = Linked(*json.loads(gzip.decompress(path.read_bytes())))
    except (OSError, EOFError, ValueError, zlib.error):
        result = shrink(sources, joined=joined, outside=outside, absent=absent, stages=stages)
        _keep(path, result)
    if joined:
        name_map.keep(result.build, result.names)
    return result


def _keep(path: Path, result: Linked) -> None:
    with suppress(OSError, UserError):  # with nowhere to keep it, it is linked each time
        with replacing_bytes(path) as file:
            file.write(gzip.compress(json.dumps(result).encode()))
        for old in sorted(path.parent.glob("*.json.gz"), key=lambda each: each.stat().st_mtime)[:-_MOST_KEPT]:
            old.unlink()
