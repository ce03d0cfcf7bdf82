"""The contract between the core and a feature. It is internal, and may change in any release."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import click
from flask import Flask, current_app

from .common.errors import ConfigurationError

if TYPE_CHECKING:  # A RemoteAuth service can use MCP, and must not import SQLAlchemy or Authlib.
    from .grants.server import Server
    from .services import Services
    from .storage.schema import Schema
    from .web.routes import Routes

State = TypeVar("State")


@dataclass(frozen=True)
class FeatureSetup:
    """What a feature can add to.

    ``services`` takes session hooks, purge rules and checks. ``server`` takes grants and metadata.
    """

    app: Flask
    services: Services
    server: Server
    routes: Routes
    commands: click.Group

    def state_of(self, feature: type[Feature[State]]) -> State:
        """Return the state of a feature that was installed earlier, such as a required one."""
        state: State = self.app.extensions[feature.extension_key()]
        return state


class Feature(ABC, Generic[State]):
    """An optional capability, with its own routes, rules, tables and templates.

    One instance may serve several apps, so whatever belongs to an app is kept in its ``State``.
    """

    def requires(self) -> Sequence[Feature[Any]]:
        """Return the features to install before this one. Each is installed only once."""
        return ()

    def define_tables(self, schema: Schema) -> object:
        """Add the feature's tables to the app's metadata. This may run before there is an app."""
        return None

    @abstractmethod
    def install(self, setup: FeatureSetup) -> State:
        """Register everything else on one app, and return the feature's state for that app."""

    @classmethod
    def state(cls) -> State:
        """Return what ``install`` returned for the current app."""
        if cls.extension_key() not in current_app.extensions:
            raise ConfigurationError(
                f"{cls.__name__} is not enabled. Pass it to RefreshAuth(features=[...])."
            )
        state: State = current_app.extensions[cls.extension_key()]
        return state

    @classmethod
    def extension_key(cls) -> str:
        feature = next(each for each in cls.__mro__ if Feature in each.__bases__)
        return f"refreshauth.{feature.__name__}"


def require_extra(feature: Feature[Any], extra: str, *modules: str) -> None:
    """Raise ConfigurationError if a library that the feature needs is not installed."""
    if missing := [name for name in modules if find_spec(name) is None]:
        raise ConfigurationError(
            f"{type(feature).__name__} needs {', '.join(missing)}. "
            f"Install Flask-RefreshAuth with the extra [{extra}]."
        )


def with_requirements(features: Sequence[Feature[Any]]) -> list[Feature[Any]]:
    """Check the app's list of features, and return it in the order of installation."""
    if not all(isinstance(feature, Feature) for feature in features):
        raise ConfigurationError("features must be a list of instances, as in [DeviceFlow()].")
    listed = {feature.extension_key(): feature for feature in features}
    if len(listed) < len(features):
        raise ConfigurationError("Each feature may be listed only once.")
    ordered: dict[str, Feature[Any]] = {}

    def add(feature: Feature[Any]) -> None:
        for required in feature.requires():
            add(listed.get(required.extension_key(), required))
        ordered.setdefault(feature.extension_key(), feature)

    for feature in features:
        add(feature)
    return list(ordered.values())
