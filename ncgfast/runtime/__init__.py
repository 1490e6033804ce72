"""What the process has to work with: cores, memory, threads and optional packages."""
