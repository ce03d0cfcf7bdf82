from ...feature import Feature, FeatureSetup


class Metrics(Feature[None]):
    def install(self, setup: FeatureSetup) -> None:
        pass
