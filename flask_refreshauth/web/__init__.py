"""HTTP: reading requests, the routes, and what browsers need."""
