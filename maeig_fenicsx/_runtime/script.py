"""Running one of the package's scripts in a process of its own."""

import os
import signal
import subprocess
import sys
from pathlib import Path

# A child that saw these would take itself for a rank of the job.
_LAUNCHER = ("PMI_", "PMIX_", "OMPI_", "HYDRA_", "HYDI_")


def run_script(script: Path, *arguments: str | Path, seconds: float) -> str | None:
    """Give None on success, and otherwise how the process ended."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith(_LAUNCHER)}
    try:
        done = subprocess.run(
            [sys.executable, "-P", script, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=environment,
            timeout=seconds,
        )
    except subprocess.TimeoutExpired:
        return f"did not finish in {seconds:.0f} s"
    if done.returncode == 0:
        return None
    if done.returncode == -signal.SIGPROF:
        return "did not finish in the time that MAEIG_MAX_READ_SECONDS allows"
    last = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
    return "crashed" + "".join(f" ({line[:200]})" for line in last)
