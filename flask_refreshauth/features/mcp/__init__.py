from ...feature import Feature, FeatureSetup


class MCP(Feature[None]):
    def __init__(self, **options: object) -> None:
        pass

    def install(self, setup: FeatureSetup) -> None:
        pass
