"""What the package is made of, and which versions of other libraries it asks for."""

import configparser
import inspect
import pkgutil
import sys
from importlib import import_module

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import flask_refreshauth

from .servers import ROOT


def foreign_subclasses():
    """Map each of our classes that extends another library's to the top-level modules of those."""
    found = {}
    for each in pkgutil.walk_packages(flask_refreshauth.__path__, "flask_refreshauth."):
        for _, member in inspect.getmembers(import_module(each.name), inspect.isclass):
            if getattr(member, "__module__", None) == each.name:
                libraries = {base.__module__.partition(".")[0] for base in member.__mro__}
                if libraries := libraries - {"flask_refreshauth", *sys.stdlib_module_names}:
                    found[member] = libraries
    return found


def declared(python=None):
    """Return the requirements in setup.cfg, with those of all extras."""
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    lists = [setup["options"]["install_requires"], *setup["options.extras_require"].values()]
    return _parse("\n".join(lists), python)


def locked(python=None):
    return _parse((ROOT / "requirements.lock").read_text(), python)


def _parse(text, python):
    """Map each name to the versions that are allowed on this Python, by default the running one."""
    environment = python and {"python_version": python, "python_full_version": f"{python}.9"}
    lines = [line for line in map(str.strip, text.splitlines()) if line and line[0] != "#"]
    return {
        canonicalize_name(each.name): each.specifier
        for each in map(Requirement, lines)
        if each.marker is None or each.marker.evaluate(environment)
    }
