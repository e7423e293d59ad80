"""A call of the public interface that either engine can answer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False)
class Case:
    """`data` builds the arguments. It waits for the call, since a design may itself be refused."""

    function: Callable[..., Any]
    data: Callable[[], tuple[Any, ...]]
    options: dict[str, Any] = field(default_factory=dict)
    about: str = ""

    def run(self, engine: str) -> Any:
        return self.function(*self.data(), **self.options, engine=engine)

    def __str__(self) -> str:
        shown = (
            f"{name}={value!r}"
            if isinstance(value, str | int | float | list | None)
            else f"{name}=..."
            for name, value in self.options.items()
        )
        return " ".join(f"{self.function.__name__}({', '.join(shown)}) {self.about}".split())
