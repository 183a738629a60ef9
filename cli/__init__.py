"""The command line: arguments, the terminal and HTML reports. It holds no science."""

from .app import main

__all__ = ["main"]
