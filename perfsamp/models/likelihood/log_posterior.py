"""A log posterior as data: its graph and its priors. It needs none of the user's code."""

import io
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import orjson

from perfsamp.core.arrays import Floats
from perfsamp.errors import InputError
from perfsamp.inputs.prior_notation import parse_prior
from perfsamp.inputs.text import open_file, printable
from perfsamp.methods.rejection.boxes.errors import (
    LooseEnvelopeError,
    UnboundedDensityError,
    ZeroDensityError,
)
from perfsamp.methods.rejection.boxes.graph import Graph
from perfsamp.models.likelihood.beyond import point_beyond
from perfsamp.models.likelihood.prior_box import PriorBox

if TYPE_CHECKING:
    from perfsamp.methods.rejection.boxes.sampler import BoxEnvelope

MAX_BYTES = 2**29


@dataclass(eq=False)
class LogPosterior:
    label: str  # where its likelihood came from
    graph: Graph  # of the log-likelihood plus the normalized log priors
    box: PriorBox

    @cached_property
    def envelope(self) -> "BoxEnvelope":
        """It is kept once it is proven, and so travels to the workers."""
        from perfsamp.methods.rejection.boxes.sampler import BoxEnvelope

        return BoxEnvelope(self.graph, self.box.lower, self.box.upper, self.box.names)

    def sampler(self, source: str) -> "BoxEnvelope":
        try:
            pilot = self.envelope.pilot
        except UnboundedDensityError as error:
            raise self._unbounded(source, error) from None
        except (LooseEnvelopeError, ZeroDensityError) as error:
            raise InputError(f"{source}: {error}") from None
        self.box.refuse_mass_near_bounds(source, pilot.points[0], pilot.weights)
        if self.box.truncated:
            self._refuse_mode_beyond(source, pilot.points[0][np.argsort(-pilot.weights)[:200]])
        return self.envelope

    def _refuse_mode_beyond(self, source: str, typical: Floats) -> None:
        box = self.box
        if (point := point_beyond(box, self.envelope.interpreter.log_density, typical)) is not None:
            names = " and ".join(np.compress(box.is_beyond(point), box.names))
            problem = f"the data favour {box.shown(point)}, far out in the prior of {names}."
            raise InputError(printable(f"{source}: {problem}"), "Move or widen that prior.")

    def _unbounded(self, source: str, error: UnboundedDensityError) -> InputError:
        """Blames a parameter that is at an end of its prior, as an sd at 0 is, before any other."""
        point, box = np.array(list(error.point.values())), self.box
        at_end = np.minimum(point - box.lower, box.upper - point) < 1e-9 * (box.upper - box.lower)
        names = [name for name in error.names if at_end[box.names.index(name)]] or error.names
        first = names[0]
        remedy = f"Keep the prior of {' or '.join(names)} away from there."
        place = box.names.index(first)
        if box.lower[place] == 0 and point[place] < 1e-9 * box.upper[place]:
            floor = float(f"{box.priors[first].quantile(0.5) / 100:.1g}")
            example = box.priors[first].within(floor, np.inf).text
            remedy += f" For an sd, set the least that is plausible, as in {first} ~ {example}."
        problem = f"{source}: the density has no bound near {box.shown(point)}."
        problem += " At least, none can be proven there."
        return InputError(printable(problem), printable(remedy))

    def notes(self) -> list[str]:
        """States the priors, and what an envelope that is proven has left out of them."""
        if "envelope" not in vars(self):
            return self.box.notes()
        notes = self.box.notes(self.envelope.slivers.tolist())
        ends = [f"{name} within {gap:.1g} of {end:g}" for name, end, gap in self.envelope.open_ends]
        if ends:
            notes.append(f"Left out, as no bound was proven there: {'; '.join(ends)}.")
        return notes

    def log_likelihood(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self.graph.evaluate(points) - self.box.log_density(points.T))

    def to_bytes(self) -> bytes:
        """Returns a NumPy archive with no date in it."""
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            about = {"label": self.label, "priors": self.box.texts}
            archive.writestr(zipfile.ZipInfo("about.json"), orjson.dumps(about))
            for key, values in self.graph.arrays().items():
                with archive.open(zipfile.ZipInfo(f"{key}.npy"), "w") as member:
                    np.save(member, values, allow_pickle=False)
        return file.getvalue()

    @classmethod
    def load(cls, path: Path) -> "LogPosterior":
        with open_file(path, MAX_BYTES, "graph file") as file:
            try:
                with np.load(file, allow_pickle=False) as archive:
                    about, graph = orjson.loads(archive["about.json"]), Graph.from_arrays(archive)
                box = PriorBox({name: parse_prior(text) for name, text in about["priors"].items()})
                if len(box.names) == graph.dimension and graph.sizes[-1] == 1:
                    return cls(printable(about["label"]), graph, box)
            except Exception:  # Each layer of the format has errors of its own.
                pass
        raise InputError(
            f"{printable(str(path))} is not a graph as perfsamp wrote it.",
            "Restore it from a copy, or run the likelihood's own config again.",
        )
