"""A digest of the source files that decide a result's values.

Each result records it. It is in no result's key, so an upgrade or an edit discards nothing: the
run says that the source has changed, and the user decides whether to compute again.
"""

import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
DIGEST_LENGTH = 12
_NUMERICS = (
    "allocation/**/*.py",
    "channel_files/**/*.py",
    "model/**/*.py",
    "model/**/*.csv",
    "sweep/planning/draws.py",
    "sweep/planning/inputs.py",
    "sweep/planning/system.py",
    "sweep/store/compute.py",
    "sweep/store/variables.py",
)


def source_digest() -> str:
    """The digest of the files as they are now, whatever their line endings."""
    digest = hashlib.sha256()
    for file in sorted(file for pattern in _NUMERICS for file in PACKAGE.glob(pattern)):
        name = file.relative_to(PACKAGE).as_posix()
        if "/." not in name:  # editors keep locks and copies under hidden names
            digest.update(name.encode() + b"\0" + file.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()[:DIGEST_LENGTH]


@cache
def running_source() -> str:
    """The digest when this process first asked. Python does not reload a file that is edited."""
    return source_digest()
