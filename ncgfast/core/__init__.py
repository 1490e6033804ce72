"""The compiled core: the loop, directions, line searches and objectives."""
