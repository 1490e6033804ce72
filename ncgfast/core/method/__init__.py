"""The method. It knows vectors and numbers, but not what f is, nor Python, nor threads."""
