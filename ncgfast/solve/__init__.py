"""From a call to its result: check the options, run the core, and explain how it ended."""
