"""A table as a LaTeX `tabular`, which needs no package, and in which text stays text."""

from foamrun.results.tables.columns import Columns, rows_of

DIGITS = 12
SPECIAL = {
    **{letter: f"\\{letter}" for letter in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    **{letter: f"{{{letter}}}" for letter in "[]*"},  # after the end of a row, each is an option
}


def latex_text(table: Columns) -> str:
    """Numbers are set to the right and text to the left. What is not known is an empty cell."""
    heading, *rows = rows_of(table)
    is_text = [any(isinstance(row[k], str) for row in rows) for k in range(len(heading))]
    lines = [
        f"\\begin{{tabular}}{{{''.join('l' if text else 'r' for text in is_text)}}}",
        r"\hline",
    ]
    first, *others = (" & ".join(map(_cell, row)) + r" \\" for row in (heading, *rows))
    return "\n".join([*lines, first, r"\hline", *others, r"\hline", r"\end{tabular}", ""])


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return _number(str(value) if isinstance(value, int) else f"{value:.{DIGITS}g}")
    letters = (SPECIAL.get(x, x if x.isprintable() else " ") for x in str(value))
    return "".join(letters).replace("--", "-{}-").replace("--", "-{}-")


def _number(text: str) -> str:
    digits, _, power = text.replace("inf", r"\infty").partition("e")
    if power:
        return f"${digits} \\times 10^{{{int(power)}}}$"
    return f"${digits}$" if digits[0] in "-\\" else digits
