"""An envelope, its forecast and its evidence, in words."""

import math

from perfsamp.display.layout import Block, rough
from perfsamp.inputs.text import plural
from perfsamp.methods.base import Record

UNITS = (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60), ("s", 1))


def duration(seconds: float) -> str:
    name, unit = next((pair for pair in UNITS if seconds >= 2 * pair[1]), UNITS[-1])
    return f"{rough(seconds / unit)} {name}"


def describe_envelope(record: Record) -> list[Block]:
    forecast, draws = record["forecast"], record["requested"]
    seconds = forecast["seconds_a_draw"] * draws
    time = f"roughly {duration(seconds)}" if seconds >= 1 else "under a second"
    thinned = ""
    if (kept := record["constants"].get("kept", 1)) < 0.01:
        thinned = (
            f" It is {rough(1 / kept)} times dearer for the priors that are not normal, which give "
            "little probability to the values that the data favour."
        )
    return [
        f"The envelope is proven by perfsamp. Forecast: {rough(forecast['proposals_a_draw'])} "
        f"proposals a draw, and {time} of one core for {plural(draws, 'draw')}.{thinned}"
    ]


def describe_evidence(record: Record) -> list[Block]:
    if "evidence" not in record:
        return []
    if (evidence := record["evidence"]) is None:
        return [
            "This run was resumed with another envelope, as another release or processor may tune. "
            "Its draws are exact, but give no evidence. For that, start a new run."
        ]
    places = max(1 - math.floor(math.log10(evidence["se"])), 1)
    return [
        f"Log evidence (marginal likelihood): {evidence['log']:.{places}f}, with standard error "
        f"{evidence['se']:.{places}f}."
    ]
