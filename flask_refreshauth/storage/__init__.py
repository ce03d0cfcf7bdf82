"""The tables and the SQL statements. Nothing here imports Flask."""
