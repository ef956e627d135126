"""Outside programs that some tests need."""

import os
import shutil

import pytest


def program(name):
    """Skip without it, except in CI."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path
