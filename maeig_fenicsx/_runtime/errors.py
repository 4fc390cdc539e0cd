"""What can go wrong: the package's exceptions and warnings."""


class InputError(ValueError):
    """Bad input: a domain, file, folder, certificate or argument.

    It is raised on every rank. Its message names the cause and a remedy.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> try:
    ...     maeig.solve("disk", "bratu")
    ... except maeig.InputError as error:
    ...     print(error)
    The problem bratu needs a level C, such as --level 3.
    """


class ConvergenceWarning(UserWarning):
    """Issued on every rank with a result or a branch whose ``converged`` is false.

    Examples
    --------
    To have an exception in place of such a result:

    >>> import warnings, maeig_fenicsx as maeig
    >>> with warnings.catch_warnings(action="error", category=maeig.ConvergenceWarning):
    ...     try:
    ...         maeig.solve("disk", max_steps=2)
    ...     except maeig.ConvergenceWarning as warning:
    ...         print(warning)
    Not converged: the tolerance is not met after 2 steps
    """


class InputNote(UserWarning):
    """Says how a doubtful input was read, what a folder or an answer lacks, or what is slow."""


class Interrupted(KeyboardInterrupt):
    """SIGINT or SIGTERM has ended a run that has a folder, after a last checkpoint.

    The same call with ``resume=True`` goes on from there.

    Examples
    --------
    >>> import signal, maeig_fenicsx as maeig
    >>> def press_control_c(report):
    ...     if report.stage == "branch":
    ...         signal.raise_signal(signal.SIGINT)
    >>> try:
    ...     maeig.branch("disk", to=3, step=1, out="run", progress=press_control_c)
    ... except maeig.Interrupted as stop:
    ...     print(stop)
    Stopped by a signal. Go on with --resume in run.
    >>> len(maeig.branch("disk", to=3, step=1, out="run", resume=True).points)
    3
    """


class Breakdown(ArithmeticError):
    """An iteration cannot go on. A piece of the scheme raises it on every rank.

    A part of your own may raise it too. Within a run it gives a result that has not converged.

    Examples
    --------
    >>> import warnings, maeig_fenicsx as maeig
    >>> def give_up(p):
    ...     raise maeig.splitting.Breakdown("p is not to my taste")
    >>> scheme = maeig.Scheme(project=give_up)
    >>> with warnings.catch_warnings(action="ignore", category=maeig.ConvergenceWarning):
    ...     result = maeig.solve("disk", method="steady", h=0.3, scheme=scheme)
    >>> result.converged, result.message
    (False, 'p is not to my taste')
    """


class Stalled(Breakdown):
    """An iteration has come near its fixed point, or a cycle round it, and comes no nearer.

    `wandering` is twice the range of λ during the stall, relative to λ.
    """

    def __init__(self, message: str, wandering: float) -> None:
        super().__init__(message)
        self.wandering = wandering
