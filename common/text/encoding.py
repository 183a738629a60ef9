"""Turn a user's text file into text, however it was saved.

This is the one place that decodes. It follows a byte-order mark, recognises UTF-16 and
UTF-32 without one, unpacks gzip, and turns every kind of line end into "\\n". Anything else
is read as UTF-8, and a byte that is not valid there as Windows-1252. Numbers and keywords are
ASCII in every legacy code page, so that last step can only affect comments and labels.
"""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from ..errors import InputError
from ..paths import PathLike, user_path

# Enough of a file's beginning to tell its encoding, or that it is not text.
_PROBE_BYTES = 4096

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNMARKED_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")

_GZIP_SIGNATURE = b"\x1f\x8b"
_BINARY_SIGNATURES = {
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF document",
    b"SIMPLE  =": "a FITS file",
    b"\x80\x04": "a pickle, which is never opened because it can run code",
    b"\x80\x05": "a pickle, which is never opened because it can run code",
}

# Text has next to no control characters, and random bytes have 10 %.
_CONTROL_CHARACTERS = frozenset(map(chr, range(32))) - frozenset("\t\n\r\f\x1a")
_MAX_CONTROL_SHARE = 0.02


def read_text(path: PathLike, limit_bytes: int) -> str:
    """Return a whole file as text with "\\n" line ends, or refuse it if it is too large."""
    path = user_path(path)
    with open_text(path) as stream:
        if path.stat().st_size <= limit_bytes:
            text = stream.read(limit_bytes + 1)  # a compressed file may still be too large
            if len(text) <= limit_bytes:
                return text
    raise InputError(
        f"{path} is larger than {limit_bytes / 1e6:.3g} MB, the limit for this kind of file. "
        "Check that it is the file you meant."
    )


@contextmanager
def open_text(path: PathLike) -> Iterator[TextIO]:
    """Open a file as a stream of text. Failures while reading it become `InputError` too."""
    path = user_path(path)
    opener = gzip.open if first_bytes(path).startswith(_GZIP_SIGNATURE) else open
    try:
        with opener(path, "rb") as binary:
            encoding = _encoding(path, binary.read(_PROBE_BYTES))
            binary.seek(0)
            errors = "chirpfield-windows-1252" if encoding == "utf-8-sig" else "strict"
            yield io.TextIOWrapper(binary, encoding=encoding, errors=errors)
    except (OSError, EOFError, UnicodeError, zlib.error) as error:
        raise InputError(f"{path} is damaged ({error}). Copy or save it again.") from None


def first_bytes(path: PathLike) -> bytes:
    """Return the beginning of a file, or say why it cannot be read."""
    file = user_path(path)
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file.")
        if file.exists() and not file.is_file():
            raise InputError(f"{path} is a pipe or a device. Save its contents to a file first.")
        with file.open("rb") as stream:
            return stream.read(_PROBE_BYTES)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def _encoding(path: PathLike, probe: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if probe.startswith(mark):
            return encoding
    for signature, kind in _BINARY_SIGNATURES.items():
        if probe.startswith(signature):
            raise InputError(f"{path} is not text but {kind}. Export it as plain text.")
    if b"\0" in probe:
        for encoding in _UNMARKED_ENCODINGS:
            text = probe.decode(encoding, errors="replace")
            mostly_ascii = 2 * sum(map(str.isascii, text)) > len(text)
            if mostly_ascii and _looks_like_text(text):
                return encoding
    if _looks_like_text(probe.decode("latin-1")):  # a stray null may pad a name
        return "utf-8-sig"
    raise InputError(f"{path} is not a text file. Check that it is the file you meant.")


def _looks_like_text(text: str) -> bool:
    controls = sum(character in _CONTROL_CHARACTERS for character in text)
    return controls <= _MAX_CONTROL_SHARE * len(text)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("chirpfield-windows-1252", _as_windows_1252)
