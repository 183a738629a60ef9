"""Reading a text table of numbers, however it was saved or typed."""
