"""How an agent's process ends on Ctrl-C or SIGTERM."""

import os
import signal
import sys
from contextlib import suppress

INTERRUPTED = 130


def end_on_signals(agent_id: int) -> None:
    """From now on, say one line and exit. An exception would be lost if it arose in a callback of the compiler."""

    def end(number: int, frame: object) -> None:
        # The reader may be gone, or the signal may have come in mid-write.
        with suppress(OSError, RuntimeError):
            os.write(2, f"Agent {agent_id} was interrupted by {signal.Signals(number).name}.\n".encode())
            sys.stdout.flush()
        os._exit(INTERRUPTED)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, end)
