"""Record what NumPy does in a function, differentiate the record, and make it a program."""
