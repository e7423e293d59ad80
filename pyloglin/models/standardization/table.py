"""A standardized table, with the record of how it was reached."""

from dataclasses import dataclass, replace
from itertools import cycle, islice

from pyloglin.algebra.estimates import Control, Convergence
from pyloglin.display.page import Displayed, Page
from pyloglin.errors import check_whole
from pyloglin.fitting.call import Call
from pyloglin.models.loglinear.notation import write_margins
from pyloglin.models.standardization.raking import standardized
from pyloglin.models.standardization.spec import RakingSpec
from pyloglin.results.identified import Quantity, quantity
from pyloglin.solvers.loglinear.margins import collapse, ratio
from pyloglin.solvers.loglinear.raking import margin_error
from pyloglin.tables.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Step(Displayed):
    """The `table` after one `margin` was fitted, and the largest relative `error` of any margin."""

    number: int
    cycle: int
    margin: tuple[str, ...]
    error: float
    table: Table

    def _heading(self) -> str:
        heading = f"Step {self.number} (cycle {self.cycle}) fits {' × '.join(self.margin)}"
        return f"{heading}; margins are within {self.error:.2g}"

    def _page(self) -> Page:
        return replace(self.table._page(), heading=self._heading())

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.table}\n"


class StandardizedTable(Table):
    """The result of `standardize`. Tables made from it still warn against significance tests."""

    _adjusted = "standardized"
    _spec: RakingSpec
    _engine: str
    _record: Convergence
    _call: Call

    @staticmethod
    def _of(spec: RakingSpec, engine: str, call: Call) -> "StandardizedTable":
        counts, record = standardized(spec, engine)
        table = StandardizedTable.__new__(StandardizedTable)
        vars(table).update(vars(spec.table._adjust(counts, "standardized")))
        table._spec, table._engine, table._record = spec, engine, record
        table._call = call
        return table

    def _on(self, engine: str) -> "StandardizedTable":
        return self._of(self._spec, engine, self._call)

    @property
    def call(self) -> Call:
        """The function, data and options that made the table."""
        return self._call

    @property
    def model(self) -> str:
        """The margins that were given targets, in fitted-margins notation."""
        return write_margins(self._spec.targets, self.names)

    @property
    def engine(self) -> str:
        """The engine that made the table."""
        return self._engine

    @property
    def converged(self) -> bool:
        """Whether every margin met its target."""
        return self._record.converged

    @property
    def method(self) -> str:
        """How the table was found."""
        return self._record.method

    @property
    def iterations(self) -> int:
        """Cycles and Newton steps together. R's loglin does not report its cycles."""
        return self._record.iterations

    @property
    def margin_error(self) -> float:
        """The largest relative distance of any margin from its target."""
        return self._record.change

    def steps(self, *, tol: float = 3e-4, most: int = 50) -> list[Step]:
        """Replay plain proportional fitting a margin at a time, as in Smith's (1976) Table 4.

        It stops after `most` steps, or once every margin is within the share `tol` of its target.
        The default is Smith's rule, 0.01 in 33.33. The replay is in Python on either engine.
        """
        check_whole("most", most, 1)
        spec, tol = self._spec, Control(tol).tol
        shares, steps = spec.seed(), []
        for at, (axes, target) in enumerate(islice(cycle(spec.targets.items()), most)):
            shares = shares * ratio(target, collapse(shares, axes))
            names, error = tuple(self.names[a] for a in axes), margin_error(shares, spec.targets)
            table = spec.table._adjust(shares * spec.total, "standardized")
            steps.append(Step(at + 1, at // len(spec.targets) + 1, names, error, table))
            if error <= tol:
                break
        return steps

    def identified(self) -> dict[str, Quantity]:
        """The quantities on which any two right standardizations must agree."""
        return {"standardized": quantity("fitted", self.counts)}

    def _heading(self) -> str:
        count = f", {self.iterations} iterations" if self.iterations else ""
        state = "Standardized" if self.converged else "NOT CONVERGED: partly standardized"
        heading = f"{state} on {self.model} ({self.method}{count})"
        return "\n".join([heading, *self._spec.notes])
