"""What the Python API hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from perfsamp.core.arrays import Floats, Ints
from perfsamp.core.columns import variables
from perfsamp.core.intervals import USUAL_LEVEL
from perfsamp.core.suggestion import suggestion

if TYPE_CHECKING:
    from pandas import DataFrame

Names = str | Sequence[str]


@dataclass(frozen=True, eq=False)
class Run:
    """A run's draws, as `fit`, `sample` and `open_run` return them.

    ``run["mu"]`` is one column, and ``run["phi"]`` has all the columns phi[...].

    Attributes
    ----------
    columns : tuple of str
        The names of the columns.
    draws : ndarray
        A row for each draw.
    counts : dict of ndarray
        What each draw cost: the columns of counts.csv, by name.
    info : dict
        The content of run.json.

    Examples
    --------
    >>> data = {"dose": [0, 0, 1, 1, 2, 2, 3, 3], "fits": [9, 6, 5, 7, 2, 4, 1, 2]}
    >>> run = perfsamp.fit("fits ~ dose", data, family="poisson", seed=1)
    >>> run["beta[dose]"].shape, run["beta"].shape
    ((1000,), (1000, 2))
    """

    columns: tuple[str, ...]
    draws: Floats = field(repr=False)  # a row for each draw
    counts: dict[str, Ints] = field(repr=False)  # the columns of counts.csv
    info: dict[str, Any] = field(repr=False)  # the content of run.json
    _backend: Any = field(default=None, repr=False)  # It does the methods' work.

    def __getitem__(self, name: str) -> Floats:
        if name in self.columns:
            return self.draws[:, self.columns.index(name)]
        known = variables(self.columns)
        if name not in known:
            raise KeyError(f"no column or vector is named {name!r}. {suggestion(str(name), known)}")
        return self.draws[:, known[name].places]

    def to_pandas(self) -> "DataFrame":
        """Copy the draws to a DataFrame.

        Returns
        -------
        DataFrame
            A row for each draw.

        Examples
        --------
        >>> data = {"dose": [0, 0, 1, 1, 2, 2, 3, 3], "fits": [9, 6, 5, 7, 2, 4, 1, 2]}
        >>> run = perfsamp.fit("fits ~ dose", data, family="poisson", seed=1)
        >>> run.to_pandas().shape
        (1000, 2)
        """
        from pandas import DataFrame

        return DataFrame(self.draws, columns=list(self.columns), copy=True)

    def summary(self, level: float = USUAL_LEVEL) -> "DataFrame":
        """Summarize each column of the draws.

        Parameters
        ----------
        level : float, default 0.9
            The probability of each central interval.

        Returns
        -------
        DataFrame
            A row for each column, with its mean, sd, quantiles and Monte Carlo error.

        Examples
        --------
        >>> data = {"dose": [0, 0, 1, 1, 2, 2, 3, 3], "fits": [9, 6, 5, 7, 2, 4, 1, 2]}
        >>> run = perfsamp.fit("fits ~ dose", data, family="poisson", seed=1)
        >>> print(run.summary(level=0.95).loc["beta[dose]", "upper"] < 0)
        True
        """
        return self._backend.summary(self, level)

    def predict(
        self,
        new: Any = None,
        *,
        level: float = USUAL_LEVEL,
        groups: bool = True,
        seed: int | None = None,
        time: float | None = None,
    ) -> "DataFrame":
        """Predict a regression's response, as `perfsamp predict` does.

        Parameters
        ----------
        new : DataFrame, mapping or path, optional
            The rows to predict. The default is the fitted rows.
        level : float, default 0.9
            The probability of each central interval.
        groups : bool, default True
            Whether to include the group effects. A new group gets new effects.
        seed : int, optional
            The seed of new observations and of new groups' effects. The default is the run's.
        time : float, optional
            For a survival model, the expected response is the probability of surviving past this.

        Returns
        -------
        DataFrame
            For each row, the expected response with its interval, and that of a new observation.

        Examples
        --------
        >>> data = {"dose": [0, 0, 1, 1, 2, 2, 3, 3], "fits": [9, 6, 5, 7, 2, 4, 1, 2]}
        >>> run = perfsamp.fit("fits ~ dose", data, family="poisson", seed=1)
        >>> len(run.predict({"dose": [1.5, 4]}))
        2
        """
        return self._backend.predict(self, new, level, groups, seed, time)

    def predict_draws(
        self,
        new: Any = None,
        *,
        observed: bool = False,
        groups: bool = True,
        seed: int | None = None,
        time: float | None = None,
    ) -> Any:
        """Return the draws behind `predict`.

        Parameters
        ----------
        new : DataFrame, mapping or path, optional
            The rows to predict. The default is the fitted rows.
        observed : bool, default False
            Draw a new observation, in place of the expected response.
        groups : bool, default True
            Whether to include the group effects. A new group gets new effects.
        seed : int, optional
            The seed of new observations and of new groups' effects. The default is the run's.
        time : float, optional
            For a survival model, the expected response is the probability of surviving past this.

        Returns
        -------
        ndarray
            Draws by rows. A categorical response has its categories' probabilities along a third
            axis, and its observations are the categories' names.

        Notes
        -----
        Calls on different rows simulate independently, so their draws can be compared. A new group
        has the same effects in every call that names it.

        Examples
        --------
        >>> data = {"dose": [0, 0, 1, 1, 2, 2, 3, 3], "fits": [9, 6, 5, 7, 2, 4, 1, 2]}
        >>> run = perfsamp.fit("fits ~ dose", data, family="poisson", seed=1)
        >>> run.predict_draws({"dose": [1.5, 4]}, observed=True).shape
        (1000, 2)
        """
        return self._backend.predict_draws(self, new, observed, groups, seed, time)

    def effects(
        self,
        *columns: Names,
        at: Mapping[str, Any] | Names | None = None,
        by: Names | None = None,
        pairs: bool = False,
        level: float = USUAL_LEVEL,
        time: float | None = None,
    ) -> "DataFrame":
        """Average each predictor's effect on the expected response, as `perfsamp effects` does.

        Parameters
        ----------
        *columns : str
            Columns of the data. The default is every predictor.
        at : mapping, str or list of str, optional
            Columns to set in every row, each with a value or a list of values. A bare name, or the
            value None, takes all of a factor's levels, or a grid over a column of numbers.
        by : str or list of str, optional
            Average within each value of these columns.
        pairs : bool, default False
            Compare every two levels of a factor, and not only each with the baseline.
        level : float, default 0.9
            The probability of each central interval.
        time : float, optional
            For a survival model, the expected response is the probability of surviving past this.

        Returns
        -------
        DataFrame
            A row for each slope or contrast, at each value of `at` and `by`. The figures whose
            names begin with ``population_``, and ``p_positive``, average over the distribution of
            the group effects. ``mean``, ``lower`` and ``upper`` keep the fitted groups' own
            effects. With no groups the two are equal.

        Examples
        --------
        >>> data = {"arm": list("abab") * 2, "dose": [0, 0, 1, 1, 2, 2, 3, 3]}
        >>> data["fits"] = [9, 6, 5, 7, 2, 4, 1, 2]
        >>> run = perfsamp.fit("fits ~ dose * arm", data, family="poisson", seed=1)
        >>> run.effects("arm", at={"dose": [0, 3]})[["level", "baseline", "dose"]]
          level baseline  dose
        0     b        a     0
        1     b        a     3
        """
        return self._backend.effects(self, columns, at, by, pairs, level, time)

    def effect_draws(
        self,
        *columns: Names,
        at: Mapping[str, Any] | Names | None = None,
        by: Names | None = None,
        pairs: bool = False,
        population: bool = True,
        time: float | None = None,
    ) -> Floats:
        """Return the draws behind `effects`.

        Parameters
        ----------
        *columns : str
            Columns of the data. The default is every predictor.
        at : mapping, str or list of str, optional
            Columns to set in every row, as for `effects`.
        by : str or list of str, optional
            Average within each value of these columns.
        pairs : bool, default False
            Compare every two levels of a factor.
        population : bool, default True
            Average over the distribution of the group effects. False keeps the fitted groups' own.
        time : float, optional
            For a survival model, the expected response is the probability of surviving past this.

        Returns
        -------
        ndarray
            Draws by the rows of `effects`.

        Examples
        --------
        >>> data = {"dose": [0, 0, 1, 1, 2, 2, 3, 3], "fits": [9, 6, 5, 7, 2, 4, 1, 2]}
        >>> run = perfsamp.fit("fits ~ dose", data, family="poisson", seed=1)
        >>> low, high = run.effect_draws("dose", at={"dose": [0, 3]}).T
        >>> print((low < high).mean() > 0.9)
        True
        """
        return self._backend.effect_draws(self, columns, at, by, pairs, population, time)  # type: ignore[no-any-return]

    def means(
        self,
        *,
        at: Mapping[str, Any] | Names | None = None,
        by: Names | None = None,
        level: float = USUAL_LEVEL,
        time: float | None = None,
    ) -> "DataFrame":
        """Average the expected response over the fitted rows, as `perfsamp means` does.

        Parameters
        ----------
        at : mapping, str or list of str, optional
            Columns to set in every row, as for `effects`.
        by : str or list of str, optional
            Average within each value of these columns.
        level : float, default 0.9
            The probability of each central interval.
        time : float, optional
            For a survival model, the expected response is the probability of surviving past this.

        Returns
        -------
        DataFrame
            A row for each value of `at` and `by`, with the two sets of figures that `effects` has.

        Examples
        --------
        >>> data = {"dose": [0, 0, 1, 1, 2, 2, 3, 3], "fits": [9, 6, 5, 7, 2, 4, 1, 2]}
        >>> run = perfsamp.fit("fits ~ dose", data, family="poisson", seed=1)
        >>> run.means(at={"dose": [0, 3]})["mean"].round().tolist()
        [8.0, 2.0]
        """
        return self._backend.means(self, at, by, level, time)

    def _repr_html_(self) -> str | None:
        return self._backend and self._backend.html(self)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Check:
    """What `check` found. It is true if every claim was tested and stood.

    Attributes
    ----------
    refuted : tuple of str
        The claims that fell, such as "lambda".
    untested : tuple of str
        The claims that could still be a tenth off.
    seed : int
        The seed of the tests.
    rows : list of dict
        The figures for each claim, as in ``perfsamp check --json``.

    Examples
    --------
    >>> bool(perfsamp.Check(refuted=("lambda",), untested=(), seed=1, rows=[]))
    False
    """

    refuted: tuple[str, ...]  # the claims that fell, such as "lambda"
    untested: tuple[str, ...]  # those that could still be a tenth off
    seed: int
    rows: list[dict[str, Any]] = field(repr=False)  # as in `perfsamp check --json`

    def __bool__(self) -> bool:
        return not self.refuted and not self.untested
