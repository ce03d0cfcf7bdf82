"""Presenting the results."""
