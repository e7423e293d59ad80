"""The call of a log-linear fit that release 42bcd97 pickled."""

from pyloglin.fitting.call import Call
from pyloglin.fitting.released import common_options, observed_table
from pyloglin.models.loglinear.spec import HierarchicalSpec


def released_call(spec: HierarchicalSpec) -> Call:
    has_offset = spec.start is not None and (spec.start[spec.start > 0] != 1).any()
    return Call.named(
        "loglin",
        table=observed_table(spec),
        model=spec.margin_names or "{}",
        add=spec.added,
        start=spec.start if has_offset else None,
        **common_options(spec),
    )
