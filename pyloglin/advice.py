"""Word a remedy for the interface in use: Python, or the command line.

A message that names only an option needs none of this.
Write the option as ``name=`` or ``name=value``, and the command line shows it as a flag.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_COMMAND: ContextVar[str | None] = ContextVar("command", default=None)


@contextmanager
def running_command(name: str | None) -> Iterator[None]:
    """Word remedies for a user of the command `name`, such as "fit"."""
    token = _COMMAND.set(name)
    try:
        yield
    finally:
        _COMMAND.reset(token)


def advice(python: str, shell: str, **by_command: str) -> str:
    """Choose the wording for Python or for the shell. A keyword gives one command its own."""
    command = _COMMAND.get()
    return python if command is None else by_command.get(command, shell)
