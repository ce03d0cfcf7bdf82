import sqlalchemy as sa

from ...feature import Feature, FeatureSetup
from ...storage.schema import Schema
from .storage import define_table


class MCP(Feature[None]):
    def __init__(self, **options: object) -> None:
        pass

    def define_tables(self, schema: Schema) -> sa.Table:
        return define_table(schema)

    def install(self, setup: FeatureSetup) -> None:
        pass
