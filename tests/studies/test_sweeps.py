"""The command itself, in processes of its own."""

import csv
import io
import socket
import subprocess
import sys
import time

import psutil
import pytest

from readers.errors import InputError
from simulators.studies import sweep
from tests.studies.support import small

STUDY = """
study = "island"
days = ["winter", "summer"]
seeds = 3
cases = ["2"]
pv = [false]
fleets = [5, 20]
largest_fleet = 2
"""


def command(folder, out, *options):
    (folder / "my.toml").write_text(STUDY)
    study = ["study", str(folder / "my.toml"), "--out", str(folder / out)]
    return [sys.executable, "-m", "islecharge", *study, *options]


def run(folder, out, *options):
    done = subprocess.run(
        command(folder, out, *options), capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stderr, (folder / out / "results.csv").read_text()


@pytest.fixture(scope="module")
def on_two_workers(tmp_path_factory):
    progress, results = run(tmp_path_factory.mktemp("study"), "out", "--workers", "2")
    assert "24 of 24 runs" in progress
    assert len(list(csv.DictReader(io.StringIO(results)))) == 2 * 3 * 2 * 2
    return results


def test_a_killed_sweep_resumes_on_one_worker_to_the_same_results(tmp_path, on_two_workers):
    journal = tmp_path / "out" / "runs.jsonl"
    with psutil.Popen(
        command(tmp_path, "out", "--workers", "1"), stderr=subprocess.DEVNULL
    ) as first:
        while first.poll() is None and (
            not journal.exists() or journal.read_text().count("\n") < 3
        ):
            time.sleep(0.005)
        workers = first.children()
        first.kill()
    journal.write_bytes(journal.read_bytes()[:-20])
    progress, results = run(tmp_path, "out", "--workers", "1")
    assert "Resuming after" in progress
    assert results == on_two_workers
    assert not [w for w in workers if w.is_running() and w.status() != psutil.STATUS_ZOMBIE]


def test_a_dask_cluster_of_two_workers_gives_the_same_results(tmp_path, on_two_workers):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=True, local_directory=tmp_path, **loopback
    ) as cluster:
        assert run(tmp_path, "out", "--scheduler", cluster.scheduler_address)[1] == on_two_workers
        assert cluster.scheduler.n_tasks == 24


def test_an_absent_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(sweep, "CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            next(sweep.on_cluster(*small("island"), [], address))


def test_a_bad_file_stops_the_command_before_it_makes_the_folder(tmp_path):
    done = subprocess.run(command(tmp_path, "out", "--solver", "x"), capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert not (tmp_path / "out").exists()
