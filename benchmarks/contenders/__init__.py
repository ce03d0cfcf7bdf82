"""The same small API, built once with each library."""
