"""Which chirpfield this is: the release, and a digest that tells one edit of it from another."""

import hashlib
from importlib.metadata import version
from pathlib import Path

# The folders whose code can run inside a realisation. The rest read, write and show results.
_COMPUTING = ("common", "model", "storage", "sim", "analytic", "inference", "validation")


def source_digest(package: Path) -> str:
    """A digest of the source under `package` that results depend on, whatever its line ends."""
    files = (path for folder in _COMPUTING for path in (package / folder).rglob("[!.]*.py"))
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in files):
        if "/." not in name:  # an editor's or Jupyter's copies
            digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


BUILD = f"{version('chirpfield')}+{source_digest(Path(__file__).parents[1])}"
"""Found on import, so that it describes the code that runs even if the files change later."""
