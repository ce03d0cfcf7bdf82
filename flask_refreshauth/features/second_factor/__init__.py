from ...feature import Feature, FeatureSetup


class SecondFactor(Feature[None]):
    def install(self, setup: FeatureSetup) -> None:
        pass
