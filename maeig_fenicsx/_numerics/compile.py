"""Form compilation that says so, and survives a cache that a killed run left locked."""

import os
import sysconfig
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import dolfinx
import numpy as np
import ufl

from .._runtime.errors import InputError
from .._runtime.monitor import Monitor, Progress
from .._runtime.together import on_root
from .._runtime.versions import missing_tools

# No form here takes this long, so an older lock has lost its owner.
STALE_SECONDS = 30
PREFIX = f"maeig-{dolfinx.__version__}-{sysconfig.get_config_var('SOABI')}-"


def compile_form(form: ufl.Form, monitor: Monitor) -> dolfinx.fem.Form:
    """The compiled form. The monitor is told if it is not in the cache yet."""
    with monitor.timing("compile"):
        return dolfinx.fem.form(form, jit_options=_jit_options(form, monitor))


def compile_at_nodes(
    expression: ufl.core.expr.Expr, V: dolfinx.fem.FunctionSpace, monitor: Monitor
) -> dolfinx.fem.Expression:
    """The same for an expression, which is to be evaluated at the nodes of V's cells."""
    # DOLFINx evaluates an expression only on a mesh that it names, which a fixed matrix does not.
    if not ufl.algorithms.extract_coefficients(expression):
        zero = dolfinx.fem.Constant(V.mesh, np.zeros(expression.ufl_shape))
        expression += zero * ufl.SpatialCoordinate(V.mesh)[0]
    # An expression has no signature of its own, so this form's stands for it.
    form = ufl.inner(expression, expression) * ufl.TestFunction(V) * ufl.dP
    points = V.element.interpolation_points
    with monitor.timing("compile"):
        options = _jit_options(form, monitor)
        return dolfinx.fem.Expression(expression, points, V.mesh.comm, jit_options=options)


def _jit_options(form: ufl.Form, monitor: Monitor) -> dict[str, object]:
    folder, is_new = on_root(monitor.comm, lambda: _prepare_folder(form.signature()[:40]))
    if is_new:
        on_root(monitor.comm, _require_tools)
        monitor.report(Progress("compiling"))
    return {
        "cache_dir": folder,
        "cffi_extra_compile_args": ["-O3", "-g0", "-fno-math-errno"],
        "timeout": STALE_SECONDS,
    }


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


def _prepare_folder(signature: str) -> tuple[Path, bool]:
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
