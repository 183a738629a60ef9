"""The command line: arguments, progress, figures and reports. It holds no science."""

from .app import main

__all__ = ["main"]
