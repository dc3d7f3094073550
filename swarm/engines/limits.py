"""What many processes ask of the machine."""

import sys

from protocols.transport import RunError

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""Threads only slow small matrices down."""

FILES_AN_AGENT = 2  # its connection, and the pipe to its process
FILES_BESIDE = 64


def allow_open_files(agents: int) -> None:
    """Raise this process's limit on open files to what so many agents need, or say that it cannot be."""
    if sys.platform == "win32":
        return
    import resource

    needed = FILES_AN_AGENT * agents + FILES_BESIDE
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return
    if hard != resource.RLIM_INFINITY and hard < needed:
        raise RunError(
            f"{agents} agents need {needed} open files and the limit is {hard}: raise ulimit -n, or use --engine inline"
        )
    resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
