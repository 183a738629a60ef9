"""Whether we are running in a notebook."""

import sys
from typing import Any


def notebook_shell() -> Any:
    """IPython's shell if this process is a Jupyter kernel, else None. IPython is never imported."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None
