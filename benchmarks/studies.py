"""Run each built-in study as a user would, on two workers, and time it.

python -m benchmarks.studies [NAME ...]
"""

import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

from simulators.studies import NAMES

TARGET_S, TARGET_MB, GIVE_UP_S = 60, 1000, 600
CAPACITY_TARGET_S = 180
WARM_UP = "from simulators.studies.sweep import warm_up; warm_up()"


def resident_mb(process: psutil.Popen) -> float:
    """Of the command and its workers together. Shared libraries count once for each."""
    total = 0
    with suppress(psutil.NoSuchProcess):
        for one in [process, *process.children(recursive=True)]:
            total += one.memory_info().rss
    return total / 1e6


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    subprocess.run([sys.executable, "-c", WARM_UP], check=True)
    print(f"Targets: {TARGET_S} s and {TARGET_MB} MB each, once the kernels are compiled.")
    print(f"The capacity study replays the real controller, and has {CAPACITY_TARGET_S} s.")
    for name in sys.argv[1:] or NAMES:
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "islecharge", "study", name, "--out", out]
            began_s, cpu_s, most_mb = time.perf_counter(), children_cpu_s(), 0.0
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = psutil.Popen([*command, "--workers", "2"], **quiet)
            while process.poll() is None:
                most_mb = max(most_mb, resident_mb(process))
                time.sleep(0.1)
                if time.perf_counter() - began_s > GIVE_UP_S:
                    process.kill()
            if process.returncode:
                sys.exit(f"The {name} study failed; run it by itself to see why.")
            print(
                f"{name:10} {time.perf_counter() - began_s:5.1f} s, "
                f"{children_cpu_s() - cpu_s:5.1f} s of CPU, {most_mb:4.0f} MB"
            )


if __name__ == "__main__":
    main()
