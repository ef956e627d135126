"""Most imports wait until they are needed, so a library that is too old could fail late."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import importlib, pkgutil, structlog
for name in ("islecharge", "simulators", "gateway", "optimizer", "readers"):
    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, name + "."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
from gateway.runtime.logs import configure_logs
configure_logs("warning", "json")
structlog.get_logger().warning("all imported")
"""


def test_every_module_imports_and_the_log_starts():
    root = Path(__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=root, capture_output=True, text=True)
    assert '"event": "all imported"' in done.stderr
