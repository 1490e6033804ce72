"""A byte for each rule, in a file that all processes map. `switches.h` is the same for Cython."""

import mmap
import os

QUIET, FIRED, OFF = range(3)

with open(os.environ["RULES_BOARD"], "r+b") as file:
    board = mmap.mmap(file.fileno(), 0)


def fires(number):
    if board[number] == OFF:
        return False
    board[number] = FIRED
    return True
