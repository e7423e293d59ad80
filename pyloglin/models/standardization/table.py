"""A standardized table, with the record of how it was reached."""

from dataclasses import dataclass, replace
from itertools import cycle, islice
from typing import Any

import numpy as np

from pyloglin.algebra.estimates import Control, Convergence
from pyloglin.display.page import Displayed, Page
from pyloglin.errors import check_whole
from pyloglin.fitting.call import Call
from pyloglin.models.loglinear.notation import write_margins
from pyloglin.models.standardization.raking import RakingSpec, standardized
from pyloglin.progress import watched
from pyloglin.results.identified import Quantity, quantity
from pyloglin.results.saving import write_convergence
from pyloglin.solvers.loglinear.margins import collapse, ratio
from pyloglin.solvers.loglinear.raking import margin_error
from pyloglin.tables.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Step(Displayed):
    """One step of proportional fitting, from `StandardizedTable.steps`.

    Attributes
    ----------
    number : int
        The step, from 1.
    cycle : int
        The cycle through all the margins, from 1.
    margin : tuple of str
        The variables of the margin that was fitted.
    error : float
        The largest relative error of any margin afterwards.
    table : Table
        The table afterwards.

    Examples
    --------
    >>> table = ll.datasets.load("abortion_children").margin("abortion", "schooling")
    >>> even = ll.standardize(table, total=100)
    >>> [(step.cycle, step.margin) for step in even.steps()[:3]]
    [(1, ('abortion',)), (1, ('schooling',)), (2, ('abortion',))]
    """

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
    """The result of `standardize`. Tables made from it still warn against significance tests.

    Examples
    --------
    >>> table = ll.datasets.load("abortion_children").margin("abortion", "schooling")
    >>> even = ll.standardize(table, total=100)
    >>> even.counts[0].round(1)
    array([16.5, 10.9,  5.9])
    """

    _spec: RakingSpec
    _engine: str
    _record: Convergence
    _call: Call

    @staticmethod
    def _of(spec: RakingSpec, engine: str, call: Call) -> "StandardizedTable":
        with watched("Standardizing", rows=spec.table.counts.size):
            counts, record = standardized(spec, engine)
        table = StandardizedTable.__new__(StandardizedTable)
        vars(table).update(vars(spec.table._adjust(counts, "standardized")))
        table._spec = spec
        table._engine = engine
        table._record = record
        table._call = call
        return table

    def _on(self, engine: str) -> "StandardizedTable":
        return self._of(self._spec, engine, self._call)

    @property
    def call(self) -> Call:
        """The function, data and options that made the table.

        Examples
        --------
        >>> table = ll.datasets.load("abortion_children").margin("abortion", "schooling")
        >>> even = ll.standardize(table, total=100)
        >>> even.call.function, even.call["total"]
        ('standardize', 100)
        """
        return self._call

    @property
    def model(self) -> str:
        """The margins that were given targets, in fitted-margins notation.

        Examples
        --------
        >>> table = ll.datasets.load("abortion_children").margin("abortion", "schooling")
        >>> even = ll.standardize(table, total=100)
        >>> even.model
        '{abortion}{schooling}'
        """
        return write_margins(self._spec.targets, self.names)

    @property
    def engine(self) -> str:
        """The engine that made the table.

        Examples
        --------
        >>> table = ll.datasets.load("abortion_children").margin("abortion", "schooling")
        >>> even = ll.standardize(table, total=100)
        >>> even.engine
        'native'
        """
        return self._engine

    @property
    def converged(self) -> bool:
        """Whether every margin met its target.

        Examples
        --------
        >>> table = ll.datasets.load("abortion_children").margin("abortion", "schooling")
        >>> even = ll.standardize(table, total=100)
        >>> even.converged
        True
        """
        return self._record.converged

    @property
    def method(self) -> str:
        """How the table was found.

        Examples
        --------
        >>> table = ll.datasets.load("abortion_children").margin("abortion", "schooling")
        >>> even = ll.standardize(table, total=100)
        >>> even.method
        'proportional fitting'
        """
        return self._record.method

    @property
    def iterations(self) -> int:
        """Cycles and Newton steps together. R's loglin does not report its cycles.

        Examples
        --------
        >>> table = ll.datasets.load("abortion_children").margin("abortion", "schooling")
        >>> even = ll.standardize(table, total=100)
        >>> even.iterations < 20
        True
        """
        return self._record.iterations

    @property
    def margin_error(self) -> float:
        """The largest relative distance of any margin from its target.

        Examples
        --------
        >>> table = ll.datasets.load("abortion_children").margin("abortion", "schooling")
        >>> even = ll.standardize(table, total=100)
        >>> even.margin_error < 1e-8
        True
        """
        return self._record.change

    def steps(self, *, tol: float = 3e-4, most: int = 50) -> list[Step]:
        """Replay plain proportional fitting a margin at a time, as in Smith's (1976) Table 4.

        The replay is in Python on either engine.

        Parameters
        ----------
        tol : float, default 3e-4
            Stop once every margin is within this share of its target. The default is Smith's rule,
            0.01 in 33.33.
        most : int, default 50
            Stop after this many steps.

        Returns
        -------
        list of Step
            Each has its `table`.

        Examples
        --------
        >>> table = ll.datasets.load("abortion_children").margin("abortion", "schooling")
        >>> even = ll.standardize(table, total=100)
        >>> even.steps()[0].table.margin("abortion").counts.round(2)
        array([33.33, 33.33, 33.33])
        """
        check_whole("most", most, 1)
        Control(tol)  # which refuses a bad one
        spec = self._spec
        shares = spec.seed()
        steps = []
        for at, (axes, target) in enumerate(islice(cycle(spec.targets.items()), most)):
            shares = shares * ratio(target, collapse(shares, axes))
            names = tuple(self.names[axis] for axis in axes)
            error = margin_error(shares, spec.targets)
            table = spec.table._adjust(shares * spec.total, "standardized")
            steps.append(Step(at + 1, at // len(spec.targets) + 1, names, error, table))
            if error <= tol:
                break
        return steps

    def identified(self) -> dict[str, Quantity]:
        """Give the quantities on which any two right standardizations must agree.

        Returns
        -------
        dict
            What `crosscheck` compares, by name.

        Examples
        --------
        >>> table = ll.datasets.load("abortion_children").margin("abortion", "schooling")
        >>> even = ll.standardize(table, total=100)
        >>> list(even.identified())
        ['standardized']
        """
        return {"standardized": quantity("fitted", self.counts)}

    def _heading(self) -> str:
        count = f", {self.iterations} iterations" if self.iterations else ""
        state = "Standardized" if self.converged else "NOT CONVERGED: partly standardized"
        heading = f"{state} on {self.model} ({self.method}{count})"
        return "\n".join([heading, *self._spec.notes])

    def _contents(self) -> dict[str, Any]:
        return super()._contents() | {
            "call": self._call,
            "engine": self._engine,
            "targets": self._spec.targets,
            "total": self._spec.total,
            "notes": list(self._spec.notes),
            "convergence": write_convergence(self._record),
        }

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Any:
        table = super()._from_contents(contents)
        call = table._call = contents["call"]
        control = Control(call["tol"], call["max_iter"])
        goal = contents["targets"], contents["total"]
        table._spec = RakingSpec(call["table"], *goal, control, tuple(contents["notes"]))
        table._engine = contents["engine"]
        table._record = Convergence(**contents["convergence"])
        return table

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 42bcd97 kept no call.
        super().__setstate__(state)
        spec = self._spec
        targets = {
            tuple(self.names[axis] for axis in axes): np.reshape(shares, np.take(self.shape, axes))
            for axes, shares in spec.targets.items()
        }
        options = {"total": spec.total, **vars(spec.control)}
        self._call = Call.named("standardize", table=spec.table, targets=targets, **options)
