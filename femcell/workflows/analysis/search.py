"""Values and slopes of a function on the unit box, spread over the ranks, where any evaluation may fail."""

from collections.abc import Callable, Iterator
from typing import cast

import numpy as np
from scipy.stats import qmc

from femcell.constants import Array, Saved
from femcell.errors import FemcellError
from femcell.runtime import parallel
from femcell.runtime.checkpoint import Checkpoint


class Sampler:
    """Every rank calls each method with the same points. A failure gives None.

    A search is resumed by running it again from its start: it asks for the same points, and is answered from
    the checkpoint until it comes to a new one.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        step: float,
        on_batch: Callable[[int], None],
        checkpoint: Checkpoint | None = None,
    ) -> None:
        """`step` is that of the differences. It must rise above the noise of adaptive time steps."""
        self._function, self._step, self._on_batch = function, step, on_batch
        self.known: dict[tuple[float, ...], Array | None] = {}
        self.failures: list[str] = []
        self._checkpoint = checkpoint or Checkpoint()
        saved = self._checkpoint.load() or {"evaluations": []}
        self._answers: dict[tuple[float, ...], Array | str] = {
            tuple(point): answer for point, answer in saved["evaluations"]
        }

    def _attempt(self, point: tuple[float, ...]) -> Array | str:
        try:
            values = self._function(np.array(point))
        except (FemcellError, ArithmeticError) as error:
            return str(error)
        return values if np.isfinite(values).all() else "a result is not finite"

    def at_each(self, points: list[Array]) -> list[Array | None]:
        return self._evaluate(parallel.roots([tuple(np.clip(point, 0, 1).tolist()) for point in points]))

    def led[T](self, search: Callable[[], T]) -> T:
        """Rank 0 runs the search, and the others evaluate with it. Unlike processors round differently, so ranks
        that each ran it could come to ask for different points.
        """
        found = search() if parallel.is_root() else None
        while (keys := parallel.roots(None)) is not None:  # Rank 0 comes here when it is done, and sends that.
            self._evaluate(keys)
        self._checkpoint.save(self._saved)
        return cast(T, parallel.roots(found))

    def _saved(self) -> Saved:
        return {"evaluations": list(self._answers.items())}

    def _evaluate(self, keys: list[tuple[float, ...]]) -> list[Array | None]:
        new = [key for key in dict.fromkeys(keys) if key not in self.known]
        if missing := [key for key in new if key not in self._answers]:
            self._answers |= dict(zip(missing, parallel.spread(self._attempt, missing), strict=True))
            self._checkpoint.offer(self._saved)
        for key in new:
            values = self._answers[key]
            self.known[key] = None if isinstance(values, str) else values
            self.failures += [values] if isinstance(values, str) else []
        self._on_batch(len(self.known))
        return [self.known[key] for key in keys]

    def counts(self) -> dict[str, int]:
        return {"evaluations": len(self.known), "failed_evaluations": len(self.failures)}

    def at(self, point: Array) -> Array | None:
        return self.at_each([point])[0]

    def slopes(self, point: Array, size: int, central: bool = False) -> Array:
        """By value and variable. Where one side fails the other is used, and where both do the slope is zero."""
        point, slopes = np.clip(point, 0, 1), np.zeros((size, len(point)))
        steps = np.diag(np.where(point + self._step <= 1, self._step, -self._step))
        centre, *ahead = self.at_each([point, *(point + steps)])
        if centre is None:
            return slopes
        inside = [index for index, step in enumerate(steps) if 0 <= (point - step)[index] <= 1]
        wanted = [index for index in inside if central or ahead[index] is None]
        behind = dict(zip(wanted, self.at_each([point - steps[index] for index in wanted]), strict=True))
        for index, forward in enumerate(ahead):
            sides = [
                (side - centre) * sign for side, sign in ((forward, 1), (behind.get(index), -1)) if side is not None
            ]
            slopes[:, index] = np.mean(sides, axis=0) / steps[index, index] if sides else 0.0
        return slopes

    def starts(self, first: Array, seed: int = 0, tries: int = 100) -> Iterator[Array]:
        """`first`, then points spread evenly through the box, skipping those that fail."""
        for point in (first, *qmc.Halton(len(first), seed=seed).random(tries)):
            if self.at(point) is not None:
                yield point
