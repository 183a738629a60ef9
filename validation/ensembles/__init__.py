"""The simulations behind `validate`, and their streamed estimates."""
