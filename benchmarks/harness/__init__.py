"""Processes, databases and stopwatches: how things are measured."""
