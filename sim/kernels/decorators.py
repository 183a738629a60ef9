"""The three roles that a function can have in the simulator's compiled loops."""

from ...common.jit import kernel, kernel_part

loop = kernel
"""Decorator for a compiled loop that Python calls."""

step = kernel_part()
"""Decorator for a part of a compiled loop."""

inline = kernel_part(forceinline=True)
"""Decorator for a helper of an innermost loop, which vectorises only if its helpers are inlined."""
