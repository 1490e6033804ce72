"""What the default method adds around the loop, for callbacks. Start at ``controller.pyx``."""
