"""The processes, databases and timers that the experiments use."""
