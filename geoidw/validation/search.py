"""Choose a blend from the residuals of some of the cases."""

import numpy as np

from geoidw.core.layout import Floats, Indices
from geoidw.model.method import Method
from geoidw.validation.blending import few_shares
from geoidw.validation.candidates import Candidates, recipes
from geoidw.validation.trials import Trials


def choose(candidates: Candidates, trials: Trials, cases: Indices) -> tuple[Method, Floats]:
    """The method that these cases speak for, and its residuals in all cases."""
    methods = [candidates.method(recipe, trials.spacing) for recipe in recipes()]
    pool = trials.of([candidates.baseline, *methods])
    residuals = np.column_stack([trial.residuals for trial in pool.values()])
    shares = few_shares(residuals[cases].T @ residuals[cases])
    percents = np.round(100 * shares)
    percents[percents.argmax()] += 100 - percents.sum()
    parts = [(p / 100, method) for p, method in zip(percents, pool, strict=True) if p]
    parts.sort(key=lambda part: -part[0])
    method = Method("blend", parts=parts) if len(parts) > 1 else parts[0][1]
    return method, residuals @ percents / 100
