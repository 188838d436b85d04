"""The level of a central interval."""

USUAL_LEVEL = 0.9


def ends(level: float) -> tuple[float, float]:
    """Return the quantiles that bound a level's interval. Those of 0.9 are just 0.05 and 0.95."""
    return round((1 - level) / 2, 15), round((1 + level) / 2, 15)


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"
