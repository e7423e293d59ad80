"""The library's messages, in the words of the command line."""

import re

import click

_VALUE = r"""'[^']*'|"[^"]*"|True|False|None|\.\.\.|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?|\[[^\]]*\]"""
# Quoted text and [cells] are the user's own, so they are matched first and left alone.
_MENTION = re.compile(
    rf"""(?<!\w)'[^']*'|\[[^\]]*\]|(?<![\w.-])(?P<name>[a-z_]+)=(?P<value>{_VALUE}|(?![\w=]))"""
    r"|(?<![\w.-])(?P<bare>max_iter|lonely_psu|replicate_type|replicate_weights|layer_formula"
    r"|one_step|weight_covariates|(?<=aise )starts)\b"
)
# Advice that names a function or method, and what to do instead at a prompt.
_ADVICE = {
    "see .lambdas()": "use --format csv",
    "see .coefficients()": "use --format csv",
    " in .weights()": "",
    "Fit one with loglin": "Fit one with `pyloglin fit`",
    "pass SurveyDesign(...).table(...) or the design": "give --weights, --strata or --psu",
    " For other data see the fit's robust() and bootstrap().": "",
    "Give the records to SurveyDesign with weights=": "Give the records with weights=",
    ", and analyse the design or its table()": ", and any --strata and --psu, as a SurveyDesign",
    "use SurveyTable(unweighted, weighted)": "use --count with --weighted-count",
    "Fit with variance=": "Use variance=",
    "robust() would": "--robust or --cluster would",
}


def reworded(message: str, command: click.Command) -> str:
    """Write `count=` as `--count`, and `add=0.5` as `--add 0.5`, for the options of `command`."""
    options = {p.name: p for p in command.params if isinstance(p, click.Option)}

    def spelt(found: re.Match[str]) -> str:
        option = options.get(found["name"] or found["bare"] or "")
        if option is None:
            return found[0]
        name, value = max(option.opts, key=len), found["value"]
        if option.is_flag:
            return (option.secondary_opts or [f"no {name}"])[0] if value == "False" else name
        if not value or value in ("None", "..."):
            return name
        if value.startswith("["):
            if value == "[...]":
                return name
            value = re.sub(r"""['"]""", "", value[1:-1]).replace(", ", ",")
        return f"{name} {re.sub(r'^.([A-Za-z][A-Za-z0-9_-]*).$', _unquoted, value)}"

    for python, shell in _ADVICE.items():
        message = message.replace(python, shell)
    return _MENTION.sub(spelt, message)


def _unquoted(found: re.Match[str]) -> str:
    return found[1] if found[0][0] in "'\"" else found[0]
