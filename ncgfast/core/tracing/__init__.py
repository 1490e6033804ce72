"""Run the record of a NumPy function, without the GIL."""
