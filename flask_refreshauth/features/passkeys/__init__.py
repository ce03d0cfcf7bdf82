from ...feature import Feature, FeatureSetup


class Passkeys(Feature[None]):
    def install(self, setup: FeatureSetup) -> None:
        pass
