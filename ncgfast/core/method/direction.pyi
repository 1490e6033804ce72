from ncgfast.core.method.memory import Memory

class Direction:
    memory: Memory  # only with limited memory
