from ...feature import Feature, FeatureSetup


class ConnectedApps(Feature[None]):
    def install(self, setup: FeatureSetup) -> None:
        pass
