"""Compiling forms and expressions. Rank 0 does that, and says so, and all ranks load the result."""

import logging
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import cffi
import dolfinx
import ffcx.naming
import ffcx.options
import numpy as np
import ufl
from mpi4py import MPI

from .._runtime.errors import InputError
from .._runtime.monitor import Monitor, Progress
from .._runtime.together import on_root
from .._runtime.versions import missing_tools
from . import form_cache
from .arrays import Floats

# A form, or an expression with the reference points at which it is to be evaluated.
type Source = ufl.Form | tuple[ufl.core.expr.Expr, Floats]

NEEDS_A_COMPILER = "The paper's methods, and a weight with a DOLFINx Function, compile forms"
COMPILER_OPTIONS = {
    "cffi_extra_compile_args": ["-O3", "-g0", "-fno-math-errno"],
    "cffi_debug": False,
}


def compile_form(form: ufl.Form, monitor: Monitor) -> dolfinx.fem.Form:
    """The compiled form. The monitor is told if it is not in the cache yet."""
    with _compiled(form, np.float64, monitor) as options:
        return dolfinx.fem.form(form, **options)


def compile_at_nodes(
    expression: ufl.core.expr.Expr, V: dolfinx.fem.FunctionSpace, monitor: Monitor
) -> dolfinx.fem.Expression:
    """The same for an expression, which is to be evaluated at the nodes of V's cells."""
    # DOLFINx evaluates an expression only on a mesh that it names, which a fixed matrix does not.
    if not ufl.algorithms.extract_coefficients(expression):
        zero = dolfinx.fem.Constant(V.mesh, np.zeros(expression.ufl_shape))
        expression += zero * ufl.SpatialCoordinate(V.mesh)[0]
    return compile_at_points(expression, V.element.interpolation_points, V.mesh, monitor)


def compile_at_points(
    expression: ufl.core.expr.Expr, points: Floats, mesh: dolfinx.mesh.Mesh, monitor: Monitor
) -> dolfinx.fem.Expression:
    """The same at any points of the reference cell, in the precision of the mesh."""
    dtype = mesh.geometry.x.dtype.type
    with _compiled((expression, points), dtype, monitor) as options:
        return dolfinx.fem.Expression(expression, points, mesh.comm, dtype=dtype, **options)


def require_forms() -> None:
    """Fail before any meshing. A node with no compiler can still use a shared cache's forms."""
    if not form_cache.has_forms():
        _require_tools()


@contextmanager
def _compiled(source: Source, dtype: type, monitor: Monitor) -> Iterator[dict[str, Any]]:
    """Within the block, DOLFINx finds the source compiled if it is given these options."""
    settings = f"{dtype} {COMPILER_OPTIONS} {sysconfig.get_config_var('CFLAGS')}"
    signature = ffcx.naming.compute_signature([source], settings)
    load_or_compile = partial(_load_or_compile, source, dtype)
    with monitor.timing("compile"), ExitStack() as stack:
        folder = on_root(monitor.comm, lambda: form_cache.cached_folder(signature, load_or_compile))
        if folder is None:
            on_root(monitor.comm, _require_tools)
            monitor.report(Progress("compiling"))
            folder = on_root(monitor.comm, lambda: _new_folder(signature, load_or_compile, stack))
        yield _options(dtype, folder)


def _options(dtype: type, folder: Path) -> dict[str, Any]:
    """FFCx gets its defaults. A user's ffcx_options.json could change the forms' values."""
    defaults = {name: entry[1] for name, entry in ffcx.options.FFCX_DEFAULT_OPTIONS.items()}
    return {
        "form_compiler_options": defaults | {"scalar_type": dtype},
        "jit_options": COMPILER_OPTIONS | {"cache_dir": folder},
    }


def _new_folder(signature: str, compile_in: Callable[[Path], None], stack: ExitStack) -> Path:
    """A folder with the source compiled in it, which lasts as long as the stack."""
    try:
        return stack.enter_context(form_cache.new_folder(signature, compile_in))
    except cffi.VerificationError:
        raise InputError(
            f"{NEEDS_A_COMPILER}, and the C compiler has failed on one. Check CC and CFLAGS, and "
            "that the disk is not full."
        ) from None
    except (ImportError, OSError) as error:
        raise InputError(
            f"A compiled form cannot be written or loaded ({error}). Set XDG_CACHE_HOME to a "
            "folder that has room, and from which programs may run."
        ) from None


def _load_or_compile(source: Source, dtype: type, folder: Path) -> None:
    root_logger = logging.getLogger()
    handlers = root_logger.handlers.copy()
    try:
        dolfinx.jit.ffcx_jit(MPI.COMM_SELF, source, **_options(dtype, folder))
    finally:
        # FFCx replaces them, and does not put them back if the compiler fails.
        root_logger.handlers = handlers


def _require_tools() -> None:
    if missing := missing_tools():
        raise InputError(
            f"{NEEDS_A_COMPILER}, and cannot find {' or '.join(missing)}. Run `sudo apt-get "
            "install gcc python3-dev`, or set CC. newton and monotone themselves need neither."
        )
