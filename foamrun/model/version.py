"""Which code this is. The build reads this file by itself, so it imports nothing of foamrun."""

import hashlib
from pathlib import Path

RELEASE = "0.2.0"


def version_of(package: Path) -> str:
    """The release, and a digest of the package's source that tells any two states of it apart."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        if Path(name).stem.isidentifier():  # and so not an editor's lock or backup
            source = (package / name).read_bytes().replace(b"\r\n", b"\n")
            digest.update(f"{name} {len(source)} ".encode() + source)
    return f"{RELEASE}+src{digest.hexdigest()[:12]}"


VERSION = version_of(Path(__file__).parents[1])
