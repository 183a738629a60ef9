"""Reading a table of numbers with its units and masks, whatever file holds it."""
