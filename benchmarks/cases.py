"""A regression to measure, by perfsamp and by NUTS.

NUTS_PYTHON names a Python that has nutpie and PyMC; `make bench` sets one up.
"""

import json
import os
import pickle
import sys
import tempfile
from pathlib import Path

import yaml

from harness import ROOT, timed
from perfsamp.inputs.config import load_config
from perfsamp.models.registry import load_model
from perfsamp.runs.planning.choice import make_plan

DRAWS = 4000  # of a whole command
SAMPLING = 1e9  # forecast nanoseconds of a run that is timed by the draw


def nuts_python():
    python = os.environ.get("NUTS_PYTHON", ROOT / ".venv" / "nuts" / "bin" / "python")
    if not Path(python).exists():
        sys.exit("nutpie is missing. Run `make bench`, or set NUTS_PYTHON to a Python that has it.")
    return python


class Case:
    """A data file and its config, in a folder that goes when the case does."""

    def __init__(self, frame, family, formula="y ~ .", prior=None, **keys):
        """`keys` are those of `data`."""
        import pyarrow.csv

        self._folder = tempfile.TemporaryDirectory()
        self.folder, self.family = Path(self._folder.name), family
        self.rows, self.size = len(frame), f"{len(frame):,} × {frame.shape[1]}"
        table = pyarrow.Table.from_pandas(frame, preserve_index=False)
        pyarrow.csv.write_csv(table, self.folder / "data.csv")
        chain = {"model": "regression", "family": family, "formula": formula}
        chain |= {"data": {"file": "data.csv", **keys}} | ({"prior": prior} if prior else {})
        self.config = self.folder / "config.yaml"
        self.config.write_text(yaml.safe_dump({"chain": chain, "sampler": {"method": "direct"}}))

    def run(self, draws):
        """The record, the whole command's seconds, and its peak MB."""
        with tempfile.TemporaryDirectory() as out:
            options = ["--draws", str(draws), "--seed", "1", "--workers", "1", "--out", out]
            wall, megabytes = timed(
                [sys.executable, "-m", "perfsamp", "run", self.config, *options]
            )
            return json.loads(Path(out, "run.json").read_text()), wall, megabytes

    def by_the_draw(self, record):
        """Seconds and proposals, from a run of a second or two."""
        each = max(record["forecast"]["seconds_a_draw"], record["seconds"] / record["draws"] / 2)
        record, _, _ = self.run(int(min(max(SAMPLING / 1e9 / each, 20), 10**6)))
        return record["seconds"] / record["draws"], record["totals"]["proposals"] / record["draws"]

    def sampler(self):
        return make_plan(load_config(self.config, ())).sampler

    def nuts(self):
        """Its figures in the better form, and the whole command's `wall` in the quicker.

        PyTensor's cache may be warm.
        """
        problem, path = (
            load_model(load_config(self.config, ())).problem,
            self.folder / "peer.pickle",
        )
        given = {
            key: getattr(problem, key) for key in ("x", "y", "trials", "se", "intercept", "window")
        }
        given |= {
            "family": self.family,
            "flat": problem.priors.kind == "flat",
            "scales": {name: prior.scale for name, prior in problem.priors.scales.items()},
            "groups": [(term.scales, term.codes, term.z) for term in problem.groups],
        }
        path.write_bytes(pickle.dumps(given))
        draws = DRAWS if self.rows < 10**5 else DRAWS // 4  # The rest would take minutes.
        tries = []
        for form in ("non-centred", "centred")[: 1 + bool(problem.groups)]:
            wall, _ = timed(
                [nuts_python(), ROOT / "benchmarks" / "nuts.py", path, form, str(draws)]
            )
            figures = json.loads(path.with_suffix(".json").read_text())
            wall += figures["sampling"] * (DRAWS / draws - 1) - figures["diagnosing"]
            tries.append(figures | {"wall": wall, "form": form, "draws": draws})
        best = min(tries, key=lambda figures: figures["seconds"])
        divergences = " / ".join(f"{figures['divergences']:,}" for figures in tries)
        return best | {"wall": min(f["wall"] for f in tries), "divergences": divergences}
