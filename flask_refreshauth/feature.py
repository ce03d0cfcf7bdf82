"""The contract between the core and a feature. It is internal, and may change in any release."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

import click
from flask import Flask, current_app

from .common.errors import ConfigurationError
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


class Feature(ABC, Generic[State]):
    """An optional capability, with its own routes, rules, tables and templates.

    One instance may serve several apps, so whatever belongs to an app is kept in its ``State``.
    """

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
