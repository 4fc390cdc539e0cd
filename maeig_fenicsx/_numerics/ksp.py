"""PETSc solvers that users can reconfigure, and that never fail silently.

A method gives `LinearSolver` its default options, such as those from `factorisation`. At the first
solve, the user's PETSc options are laid over them. A solve that diverges raises `Breakdown`.

With a user's options PETSc may report success for what is no solution: `preonly` only applies the
preconditioner once. So such a solver is held to its true residual, and applied until that is small.
"""

from petsc4py import PETSc

from .._runtime.errors import Breakdown, InputError
from .._runtime.meeting import meet
from .arrays import Floats

KspOptions = dict[str, str | float]

# A guess may be any number of times as large as the solution, which is no sign of divergence.
CG: KspOptions = {"ksp_type": "cg", "ksp_initial_guess_nonzero": 1, "ksp_divtol": 1e300}
JACOBI: KspOptions = {"pc_type": "jacobi", "ksp_norm_type": "natural"}

# A user's solver is applied to its own residual at most so many times.
MOST_SWEEPS = 100
# Rounding leaves a residual of up to this share of ‖A‖ ‖x‖.
ROUNDING = 1e-14

_REASONS = {
    code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.startswith("DIV")
}


def factorisation(
    kind: str, matrix: PETSc.Mat, mumps_from: float, shared_from: float, *, is_plane: bool = False
) -> KspOptions:
    """KspOptions for a direct preconditioner.

    MUMPS pays off from `mumps_from` unknowns. Below `shared_from`, its messages would cost more
    than the work, so each rank factorises a copy. In the plane, MUMPS's ordering by least fill is
    found several times as fast as its default, and is as good.
    """
    size = matrix.size[0]
    is_parallel = matrix.comm.size > 1
    is_copied = is_parallel and size < shared_from
    is_shared = is_parallel and not is_copied
    if size >= mumps_from or is_shared:
        options = _mumps_options(kind, is_plane)
    else:
        options = {"pc_type": kind, "pc_factor_mat_ordering_type": "nd", "pc_factor_zeropivot": 0}
    if is_copied:
        on_each_rank = {f"redundant_{key}": value for key, value in options.items()}
        return {"pc_type": "redundant", **on_each_rank}
    return options


def _mumps_options(kind: str, is_plane: bool) -> KspOptions:
    """The options for MUMPS, or for whichever LU this PETSc has if it lacks MUMPS."""
    if not PETSc.Sys.hasExternalPackage("mumps"):
        return {"pc_type": "lu"}
    options: KspOptions = {
        "pc_type": kind,
        "pc_factor_mat_solver_type": "mumps",
        # The spare working memory, in per cent.
        "mat_mumps_icntl_14": 100,
    }
    if is_plane:
        # The ordering by approximate minimum fill.
        options["mat_mumps_icntl_7"] = 2
    return options


def _fitting_defaults(defaults: KspOptions, database: PETSc.Options) -> KspOptions:
    """The defaults, changed to fit the Krylov method or preconditioner that the user has chosen."""
    if database.hasName("ksp_type"):
        if database.getString("ksp_type") == "preonly":
            return {key: value for key, value in defaults.items() if key.startswith("pc")}
        return {key: value for key, value in defaults.items() if key != "ksp_norm_type"}
    if database.hasName("pc_type") and defaults["ksp_type"] == "preonly":
        # The user's preconditioner need not be a direct solver.
        return {**defaults, "ksp_type": "gmres", "ksp_rtol": 1e-10}
    return defaults


class LinearSolver:
    """A KSP whose defaults yield to the user's options under the prefix `maeig_NAME_`."""

    def __init__(self, name: str, matrix: PETSc.Mat, defaults: KspOptions) -> None:
        self._prefix = f"maeig_{name}_"
        self._unapplied: KspOptions | None = defaults
        self._comm = matrix.comm.tompi4py()
        meet(self._comm)
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.ksp.setOptionsPrefix(self._prefix)
        self.ksp.setOperators(matrix)
        self._solution, self._rhs = matrix.createVecs()
        self._user_options = PETSc.Options(self._prefix).getAll()
        #: The Krylov iterations of the last solve.
        self.iterations = 0

    def _set_up(self, defaults: KspOptions) -> None:
        """Set up the solver, with the defaults in PETSc's database only for that long."""
        # Preconditioners read options as late as their set-up, which needs the matrix's values.
        database = PETSc.Options(self._prefix)
        fitting = _fitting_defaults(defaults, database)
        added = [key for key in fitting if not database.hasName(key)]
        for key in added:
            database[key] = fitting[key]
        try:
            self.ksp.setFromOptions()
            self.ksp.setUp()
            self.ksp.getPC().setUpOnBlocks()
        except PETSc.Error as error:
            cause = str(error).strip().splitlines()[-1]
            raise InputError(
                f"PETSc cannot set up the solver {self._prefix}: {cause}. Check PETSC_OPTIONS."
            ) from None
        finally:
            for key in added:
                del database[key]

    def solve(self, rhs: Floats, guess: Floats | float = 0.0, rtol: float | None = None) -> Floats:
        """The solution on this rank's rows, from the right side and a guess on those rows."""
        meet(self._comm)
        if self._unapplied is not None:
            self._set_up(self._unapplied)
            self._unapplied = None
        if rtol is not None and "ksp_rtol" not in self._user_options:
            self.ksp.setTolerances(rtol=rtol)
        self._rhs.array[:] = rhs
        self._solution.array[:] = guess
        self.iterations = 0
        self._apply(self._rhs, self._solution)
        if self._user_options:
            self._refine(rtol or self.ksp.rtol)
        return self._solution.array_r.copy()

    def _apply(self, rhs: PETSc.Vec, solution: PETSc.Vec) -> None:
        self.ksp.solve(rhs, solution)
        self.iterations += self.ksp.getIterationNumber()
        reason = self.ksp.getConvergedReason()
        if reason < 0:
            raise Breakdown(f"the linear solver {self._prefix} failed with {_REASONS[reason]}")

    def _refine(self, rtol: float) -> None:
        """Correct the solution until its true residual is as small as was asked."""
        matrix, _ = self.ksp.getOperators()
        correction, residual = matrix.createVecs()
        rounding = ROUNDING * matrix.norm(PETSc.NormType.INFINITY) * self._solution.norm()
        allowed = max(rtol * self._rhs.norm(), rounding)
        for _ in range(MOST_SWEEPS):
            matrix.mult(self._solution, residual)
            residual.aypx(-1, self._rhs)
            if residual.norm() <= allowed:
                return
            correction.zeroEntries()
            self._apply(residual, correction)
            self._solution.axpy(1, correction)
        raise Breakdown(
            f"the linear solver {self._prefix} failed to solve its system, as {self.ksp.getType()} "
            f"with the preconditioner {self.ksp.getPC().getType()}; check PETSC_OPTIONS"
        )
