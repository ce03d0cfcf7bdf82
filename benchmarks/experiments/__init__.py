"""What is measured. Each module has a `run(lab)` that returns its findings."""
