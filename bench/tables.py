"""Helpers for the report_*.py modules."""


def select(cases, **keys):
    return [case for case in cases if all(case.get(key) == value for key, value in keys.items())]


def figure(value, digits=3):
    """A number with a few significant digits and no exponent."""
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
