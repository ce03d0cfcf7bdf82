from ...feature import Feature, FeatureSetup


class ApiKeys(Feature[None]):
    def install(self, setup: FeatureSetup) -> None:
        pass
