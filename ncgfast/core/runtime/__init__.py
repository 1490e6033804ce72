"""Memory, arrays, threads and Ctrl-C, for compiled code."""
