"""The tables and the SQL statements. Nothing here imports Flask."""

from ..internals.versions import require_supported

require_supported("SQLAlchemy")
