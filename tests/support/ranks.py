"""Running a program under a real mpiexec, on this machine alone."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

_HERE = ["-launcher", "fork", "-hosts", "127.0.0.1", "-iface", "lo"]
_LOOPBACK = {"FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo", "UCX_TLS": "self,sm", "OMP_NUM_THREADS": "1"}


def on_ranks(count, script, folder, *arguments):
    """The finished process. Ranks that wait for ever are stopped, with an exit code that is not 0."""
    launcher = Path(sys.executable).with_name("mpiexec")
    if not launcher.exists():
        pytest.skip("needs the mpi extra's own mpiexec")
    settings = _LOOPBACK | {"PYTHONPATH": str(Path(__file__).parents[1]), "MPIEXEC_TIMEOUT": "240"}
    command = [launcher, *_HERE, "-n", str(count), sys.executable, "-c", script, *arguments]
    return subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True, text=True)
