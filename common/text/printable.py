"""Users' text, made safe to show."""

import re

from rich.text import Text

_CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def plain(text: str, style: str = "") -> Text:
    """Text that neither rich nor the terminal will act on."""
    return Text(_CONTROL_CHARACTERS.sub("\ufffd", text), style=style)
