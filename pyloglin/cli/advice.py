"""Advice that names a function or method of the library, and what to do instead at a prompt."""

import re

# Arguments may be left as in Python, since `wording` turns them into flags afterwards.
ADVICE = {
    # Estimates and tests.
    "see .lambdas()": "use --format csv",
    "see .coefficients()": "use --format csv",
    " in .weights()": "",
    "see .survey_tests()": "use .survey_tests() in Python",
    "See .boundary for the cells; .lambdas() is NaN": "A lambda is NaN",
    "errors are left to methods such as phi_table()": "errors are left to --format csv",
    "Fit one with loglin": "Fit one with `pyloglin fit`",
    "; for one variable as the response, call .logit(name) on the fit": ", or use `pyloglin gnm`",
    "Use offset= for an offset, and gnm for the rest": "Use `pyloglin gnm` for anything else",
    ", or in gnm pass a valid start=": "",
    ", or in gnm use eliminate=": ", or `pyloglin gnm` with --eliminate",
    " For a pattern use re.compile.": "",
    "trials as weights": "trials as --case-weights",
    "or fit table.to_frame() to": "or fit the file's rows, without --count, to",
    # Surveys.
    "pass SurveyDesign(...).table(...)": "give --weights, --strata or --psu",
    "pass the SurveyDesign": "give --weights, --strata or --psu",
    " For other errors, call the fit's robust() or bootstrap().": "",
    "Give the records to SurveyDesign with ": "Give the records with ",
    ", and analyse the design or its table()": ", and any --strata and --psu",
    "the records and a SurveyDesign": "the records and --weights",
    "use SurveyTable(unweighted, weighted)": "use --count with --weighted-count",
    "make the table with SurveyDesign.table": "give the records, with --weights",
    "Make the table with SurveyDesign.table, or pass table.rescaled to ignore the design": (
        "Give the records, with --weights, or leave out --weighted-count to ignore the weights"
    ),
    "Fit to SurveyDesign(...).table(...), or for a model of records to the design": (
        "Give those, with --weights"
    ),
    "the counts of design.table(...)": "a table's counts with `pyloglin fit`",
    "robust() would": "--robust or --cluster would",
    "For valid ones use association(table, row, column).local_log_odds_ratios()": (
        "For the association with valid errors, use `pyloglin association`"
    ),
    "Pass the design to rcompat.from_r, and call .table() on that": (
        "Save the survey's records instead, and give --weights"
    ),
    # Tables.
    "to_string() gives every cell": "--format csv gives every cell",
    "Keep that variable in variables=, and choose ": "Choose ",
    "are counts with the table's subset()": "are counts with --only",
    "Use its subset()": "Use --only",
    "Leave it out with .subset()": "Leave it out with --only",
    "List every level, or use subset()": "List every level, or use --only",
    "with shrink(table, 'constant')": "with `pyloglin shrink --prior constant`",
    "Standardize shrink(table).table instead, or declare them structural zeros": (
        "Standardize the CSV output of `pyloglin shrink` instead, or give --structural-zero"
    ),
    " Set them to 0 first to leave them out, or call with_structural_zeros(None) first to keep "
    "them.": " Set them to 0 in the file to leave them out.",
    "A frame cannot hold this table's structural zeros. Use read_table": (
        "Rows cannot hold this table's structural zeros. Name its --variables, to model its cells"
    ),
    "a design needs records. Use read_table": "a design needs records. Leave out the design",
    " For other data, pass a frame with the row labels as its index to Table.from_crosstab.": (
        " Save this one as CSV."
    ),
    # Plots.
    ", or compare layers by association_coefficient()": "",
    "Give new=, a frame of the rows to draw": "Use --plot-kind diagonal-profiles",
    "Fit one to a Table": "Make the table with --variables or --count",
    ", or pass ax= to draw it at a size of your own": "",
}
# What holds for one command alone. `search` takes no survey.
_BY_COMMAND = {
    "gnm": {
        " For other errors, call the fit's robust() or bootstrap().": (
            " For sandwich errors, give --robust or --cluster."
        )
    },
    "search": {
        "Give the records to SurveyDesign with weights=": (
            "Compare models with `pyloglin fit`, and give it the records with --weights "
        )
    },
}
_LIMIT = re.compile(r", or raise (pyloglin\.limits\.\w+)")


def advised(message: str, command: str | None = None) -> str:
    """The message, with advice that the user of this command can follow."""
    for advice in (_BY_COMMAND.get(command or "", {}), ADVICE):
        for python, shell in advice.items():
            message = message.replace(python, shell)
    return _LIMIT.sub(r", or work in Python and raise \1", message)
