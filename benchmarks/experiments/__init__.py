"""What is measured. Each module has a `run(effort)` that returns its findings."""
