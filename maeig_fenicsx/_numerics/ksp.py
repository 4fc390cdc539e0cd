"""PETSc solvers that users can reconfigure, and that never fail silently."""

from petsc4py import PETSc

from .._runtime.errors import Breakdown, InputError
from .arrays import Floats

KspOptions = dict[str, str | float]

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
    is_copied = matrix.comm.size > 1 and size < shared_from
    options: KspOptions = {
        "pc_type": kind,
        "pc_factor_mat_ordering_type": "nd",
        "pc_factor_zeropivot": 0,
    }
    if size >= mumps_from or (matrix.comm.size > 1 and not is_copied):
        options = {"pc_type": "lu"}
        if PETSc.Sys.hasExternalPackage("mumps"):
            options = {
                "pc_type": kind,
                "pc_factor_mat_solver_type": "mumps",
                "mat_mumps_icntl_14": 100,
                **({"mat_mumps_icntl_7": 2} if is_plane else {}),
            }
    if is_copied:
        return {"pc_type": "redundant"} | {f"redundant_{k}": v for k, v in options.items()}
    return options


class LinearSolver:
    """A KSP whose defaults yield to the user's options under the prefix `maeig_NAME_`."""

    def __init__(self, name: str, matrix: PETSc.Mat, defaults: KspOptions) -> None:
        self._prefix = f"maeig_{name}_"
        self._unapplied: KspOptions | None = defaults
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.ksp.setOptionsPrefix(self._prefix)
        self.ksp.setOperators(matrix)
        self._solution, self._rhs = matrix.createVecs()
        self._user_tolerance = PETSc.Options(self._prefix).hasName("ksp_rtol")

    def _set_up(self, defaults: KspOptions) -> None:
        # Preconditioners read options as late as their set-up, which needs the matrix's values.
        database = PETSc.Options(self._prefix)
        chosen = {stage for stage in ("ksp", "pc") if database.hasName(f"{stage}_type")}
        if "pc" in chosen and "ksp" not in chosen and defaults["ksp_type"] == "preonly":
            defaults = {**defaults, "ksp_type": "gmres", "ksp_rtol": 1e-10}
        if "ksp" in chosen:
            defaults = {key: value for key, value in defaults.items() if key != "ksp_norm_type"}
        if "ksp" in chosen and database.getString("ksp_type") == "preonly":
            defaults = {key: value for key, value in defaults.items() if key.startswith("pc")}
        added = [key for key in defaults if not database.hasName(key)]
        for key in added:
            database[key] = defaults[key]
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
        """All three arrays are of this rank's rows."""
        if self._unapplied is not None:
            self._set_up(self._unapplied)
            self._unapplied = None
        if rtol is not None and not self._user_tolerance:
            self.ksp.setTolerances(rtol=rtol)
        self._rhs.array[:], self._solution.array[:] = rhs, guess
        self.ksp.solve(self._rhs, self._solution)
        if (reason := self.ksp.getConvergedReason()) < 0:
            raise Breakdown(f"the linear solver {self._prefix} failed with {_REASONS[reason]}")
        return self._solution.array_r.copy()
