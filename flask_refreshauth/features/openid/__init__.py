from ...feature import Feature, FeatureSetup


class OpenID(Feature[None]):
    def userinfo_loader(self, callback: object) -> object:
        return callback

    def install(self, setup: FeatureSetup) -> None:
        pass
