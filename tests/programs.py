"""Outside programs that some tests need."""

import os
import shutil

import pytest


def program(name):
    """Skip without it, except in CI."""
    if path := shutil.which(name) or shutil.which(name, path="/usr/sbin"):
        return path
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
