"""Form compilation that says so, and survives a cache that a killed run left locked."""

import os
import sysconfig
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import dolfinx
import ufl

from ..._runtime.errors import InputError
from ..._runtime.monitor import Monitor, Progress
from ..._runtime.parallel import Comm
from ..._runtime.together import on_root
from ..._runtime.versions import missing_tools

# No form here takes this long, so an older lock has lost its owner.
STALE_SECONDS = 30
PREFIX = f"maeig-{dolfinx.__version__}-{sysconfig.get_config_var('SOABI')}-"


def compile_form(comm: Comm, form: ufl.Form, monitor: Monitor) -> dolfinx.fem.Form:
    with monitor.timing("compile"):
        folder, is_new = on_root(comm, lambda: _prepare(form.signature()[:40]))
        if is_new:
            on_root(comm, _require_tools)
            monitor.report(Progress("compiling"))
        options = {
            "cache_dir": folder,
            "cffi_extra_compile_args": ["-O3", "-g0", "-fno-math-errno"],
            "timeout": STALE_SECONDS,
        }
        return dolfinx.fem.form(form, jit_options=options)


def require_forms() -> None:
    """Fail before any meshing. A node with no compiler can still use a shared cache's forms."""
    with suppress(OSError):
        if any(_cache().glob(f"{PREFIX}*/*.c.cached")):
            return
    _require_tools()


def _require_tools() -> None:
    if missing := missing_tools():
        raise InputError(
            f"The paper's methods compile forms, and cannot find {' or '.join(missing)}. Run "
            "`sudo apt-get install gcc python3-dev`, or set CC. newton and monotone need neither."
        )


def _cache() -> Path:
    return Path(dolfinx.jit.get_options()["cache_dir"])


def _prepare(signature: str) -> tuple[Path, bool]:
    """A folder for one form, and whether the form has yet to be compiled there."""
    folder = _cache() / f"{PREFIX}{signature}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        # Batch nodes and containers often have a home that cannot be written.
        return Path(tempfile.mkdtemp(prefix="maeig-")), True
    for lock in folder.glob("*.c"):
        with suppress(FileNotFoundError):
            while not lock.with_suffix(".c.cached").exists():
                if abs(time.time() - lock.stat().st_mtime) > STALE_SECONDS:
                    lock.unlink()
                time.sleep(0.1)
    return folder, not any(folder.glob("*.c.cached"))
