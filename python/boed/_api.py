"""The ways in."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from . import _convert, _form, _hdf5, _native, _program, _sites
from ._convert import Axis, Candidates, Deviations, Goals, Name
from ._form import Form
from ._function import Function
from ._operators import Operator
from ._origin import Origin
from ._result import Result, call
from ._settings import design_settings, settings

# The arguments that stand for the keys of an input, where a message begins with one.
ARGUMENTS = {
    r"candidates\.(file|names)": "candidates",
    r"goal": "goals",
    r"noise\.sigma": "noise",
}
MODELS = {"Jacobians": "jacobian", "Operators": "jacobian", "Ensemble": "runs", "Covariance": "covariance"}


def run(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Sequence[str] = (),
    **design: Any,
) -> Result:
    """Run an input file, and write its results to the folder `out` if that is given.

    Inputs without a PDE run here. The others go to the full program, ``boed``,
    which must be on the PATH. Each of the `overrides` is ``table.key=VALUE``, as after ``--set``.
    """
    file, folder = _path(path, "path"), None if out is None else _path(out, "out")
    keys = _convert.names(overrides, "overrides") + design_settings(design)
    if not call(_native.runs_here, file, keys):
        return _program.run(file, folder, keys)
    result = Origin().result(call(_native.run_input, file, keys, _hdf5.read_dataset))
    if folder is not None:
        result.save(folder)
    return result


def from_jacobian(
    jacobian: ArrayLike | Operator | Sequence[ArrayLike | Operator],
    *,
    noise: Deviations | None = None,
    prior: Deviations | Operator | None = None,
    candidates: Candidates | None = None,
    existing: Deviations | None = None,
    goals: Goals | None = None,
    outputs: Sequence[Name] | None = None,
    title: str | None = None,
    **design: Any,
) -> Result:
    """Choose sensors from a simulator's derivatives.

    Args:
        jacobian: A row for each output and a column for each parameter: an array, a frame, or a SciPy
            ``LinearOperator`` with its adjoint. A list gives one for each sample of a nonlinear model.
        noise: The standard deviation of a reading: one number, or one for each output.
        prior: The parameters' standard deviations, or their covariance matrix. The default is 1. Beside a
            ``LinearOperator`` it may be another, ``L``, for which the covariance is ``L @ L.T``.
        candidates: The outputs that could be measured; by default, all. Give their names, in which ``*`` stands
            for any text; or a table with any of ``name``, ``x``, ``y``, ``z``, ``sigma``, ``cost``, ``group``
            and ``bundle``; or an array with the coordinates of each output; or a mask.
        existing: The noise of the outputs that are measured already, by name; or its covariance, as a frame.
        goals: The outputs to predict: names, or tables of ``name``, ``unit`` and ``importance``.
        outputs: The outputs' names, where `jacobian` has no labels. Otherwise they are 0, 1 and so on.
        title: The report's heading.
        design: Keys of ``[design]``. Here ``fixed`` and ``forbidden`` may also be masks.
    """
    model = _convert.with_outputs(_convert.jacobians(jacobian, prior), outputs)
    form = _convert.form_of_rows(jacobian, "jacobian")
    return _solve(model, form, noise, candidates, existing, goals, title, design)


def from_ensemble(
    runs: ArrayLike,
    *,
    noise: Deviations | None = None,
    candidates: Candidates | None = None,
    existing: Deviations | None = None,
    goals: Goals | None = None,
    outputs: Sequence[Name] | None = None,
    shrinkage: float = 0.0,
    gaps: str | None = None,
    title: str | None = None,
    **design: Any,
) -> Result:
    """Choose sensors from the outputs of runs, or from snapshots.

    A search overfits an ensemble, so judge a design by its ``held_out`` figures. Without goals, give
    ``criterion="variance"``: it minimises the error of `Result.predict`.

    Args:
        runs: Runs lie along the first dimension, and outputs along all others. A ``DataArray`` places them by its
            ``lat`` and ``lon``, or ``x`` and ``y``. An output that never has a value, such as land, is left out.
        shrinkage: Counts that share of each output's variance as further noise, against overfitting.
        gaps: ``"drop"``, the default, leaves out the runs that hold NaN. ``"use"`` fills their gaps.

    The other arguments are those of `from_jacobian`. Masks and noise may have the shape of one run.
    """
    ensemble, form = _convert.ensemble(runs, shrinkage)
    model = _convert.with_outputs(ensemble, outputs)
    return _solve(
        model, form, noise, candidates, existing, goals, title, design, settings({"model.gaps": gaps})
    )


def from_covariance(
    covariance: ArrayLike,
    *,
    noise: Deviations | None = None,
    candidates: Candidates | None = None,
    existing: Deviations | None = None,
    goals: Goals | None = None,
    outputs: Sequence[Name] | None = None,
    title: str | None = None,
    **design: Any,
) -> Result:
    """Choose sensors from the outputs' covariance. With ``noise=1`` it is a noise-whitened Hessian.

    The other arguments are those of `from_jacobian`.
    """
    model = _convert.with_outputs(_convert.Covariance(_convert.matrix(covariance, "covariance")), outputs)
    form = _convert.form_of_rows(covariance, "covariance")
    return _solve(model, form, noise, candidates, existing, goals, title, design)


def from_function(
    function: Callable[[dict[str, float]], Any],
    parameters: Candidates,
    *,
    prior: ArrayLike | Mapping[str, Any] | None = None,
    point: str = "ensemble",
    samples: int | None = None,
    step: float | None = None,
    shrinkage: float | None = None,
    noise: Deviations | None = None,
    candidates: Candidates | None = None,
    existing: Deviations | None = None,
    goals: Goals | None = None,
    outputs: Sequence[Name] | None = None,
    title: str | None = None,
    **design: Any,
) -> Result:
    """Choose sensors by running a simulator, one run after another.

    Args:
        function: Takes the parameters' values by name, and returns the outputs: by name, or as a vector. For a
            run that fails it returns None, or NaN. An exception ends the call.
        parameters: A table of ``name``, ``mean``, ``std`` and ``transform``. Where that is ``"log"``, the mean
            and the deviation are of the natural logarithm, and `function` gets the value itself.
        prior: Their covariance matrix; or a dictionary of ``covariance`` and ``length``, as for `from_kernel`,
            which correlates the parameters that have coordinates.
        point: ``"ensemble"``, for `samples` runs (200); ``"mean"``, for one Jacobian by differences; or
            ``"prior-sample"``, for one at each of `samples` draws (20).
        step: Of the differences, in standard deviations (0.01).

    The other arguments are those of `from_ensemble`. Here ``seed`` also chooses the draws.
    """
    keys: dict[str, Any] = {"offline.point": point, "offline.samples": samples, "offline.step": step}
    keys |= {"offline.seed": design.get("seed"), "model.shrinkage": shrinkage}
    if isinstance(prior, Mapping) and "length" in prior:
        keys["model.prior"], prior = prior, None
    simulator = Function(function, parameters, prior)
    model = _convert.with_outputs(simulator, outputs)
    return _solve(model, simulator.form, noise, candidates, existing, goals, title, design, settings(keys))


def from_kernel(
    candidates: Candidates,
    *,
    covariance: str,
    std: float,
    length: float | Sequence[float],
    smoothness: float | None = None,
    rotation: float | None = None,
    mean_std: float | None = None,
    noise: float | None = None,
    targets: Candidates | None = None,
    existing: Candidates | None = None,
    goals: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    title: str | None = None,
    **design: Any,
) -> Result:
    """Choose where to read a random field, so that kriging maps it best.

    Args:
        candidates: An array of coordinates, or a table with ``x`` and ``y``, or ``lat`` and ``lon``, and any of
            ``z``, ``name``, ``sigma``, ``cost``, ``group`` and ``bundle``.
        covariance: ``"exponential"``, ``"gaussian"``, ``"spherical"`` or ``"matern"``.
        std: The field's standard deviation.
        length: scikit-learn's ``length_scale``: one, or one for each axis. With latitude and longitude, in km.
        smoothness: Of ``"matern"``: 0.5, 1.5 (the default) or 2.5.
        rotation: Of the lengths' axes, in degrees counter-clockwise.
        mean_std: The standard deviation of an unknown constant in the field. A large one gives ordinary kriging.
        noise: The standard deviation of a reading that has no ``sigma``, with any nugget.
        targets: The points to predict, with an optional ``weight``. By default, the candidates.
        existing: The points that are measured already, with an optional ``sigma``.
        goals: Dictionaries of ``name``, ``at``, ``unit`` and ``importance``. Without ``at``, a goal is the
            weighted mean over the targets.
        title: The report's heading.
        design: Keys of ``[design]``. The default criterion is ``"variance"``.
    """
    sites = _sites.positions(candidates, "candidates")
    crs = sites.crs
    tables = [
        None if given is None else _sites.positions(given, place)
        for place, given in [("targets", targets), ("existing", existing)]
    ]
    if crs and (
        other := next((table.crs for table in tables if table and table.crs not in (None, crs)), None)
    ):
        raise ValueError(f"candidates: they are in {crs}, but another table is in {other}. Use .to_crs()")
    model: dict[str, Any] = {"covariance": covariance, "std": std, "length": length}
    model |= {"smoothness": smoothness, "rotation": rotation, "mean_std": mean_std}
    count = len(next(iter(sites.columns.values())))
    names = _native.table_names(str(sites.listed))
    rows = Axis(count, names if all(names) and len(set(names)) == count else [])
    rows.aliases = sites.aliases(rows)
    marked, design = _sites.masks(design, rows, sites, Form())
    try:
        keys = {f"model.{key}": value for key, value in model.items()}
        keys |= {"title": title, "noise.sigma": noise, "goal": goals}
        keys |= {"candidates.crs": crs, "candidates.unit": sites.unit}
        texts = [table and table.listed for table in [sites, *tables]]
        answer = call(_native.run_kernel, *texts, marked, settings(keys) + design_settings(design))
    except ValueError as error:
        _rename(error, {})
        raise
    predicted = candidates if targets is None else targets
    form = _form.of_outputs(predicted) if hasattr(type(predicted), "iloc") else Form()
    return Origin(marked=marked, outputs=rows, sites=sites, form=form).result(answer)


def from_store(path: str | os.PathLike[str], **design: Any) -> Result:
    """Choose sensors from the ``offline.h5`` that the full program wrote, or from its folder. It needs h5py.

    The keywords change the ``[design]`` that the store has recorded.
    """
    store = _path(path, "path")
    if store.is_dir():
        store /= "offline.h5"
    keys = design_settings(design)
    return Origin(settings=keys).result(call(_hdf5.read_store(store, keys).design, keys))


def _path(value: Any, place: str) -> Path:
    if not isinstance(value, str | bytes | os.PathLike):
        raise ValueError(f"{place}: it must be a path, and not {value!r:.60}")
    return Path(os.fsdecode(value))


def _rename(error: ValueError, arguments: Mapping[str, str]) -> None:
    """Put arguments in place of an input's keys. It may be the caller's own error, so it stays the same object."""
    if error.args and isinstance(error.args[0], str):
        message = error.args[0]
        for key, argument in (ARGUMENTS | dict(arguments)).items():
            message = re.sub(rf"^({key})(?=[:.[=])", argument, message)
        error.args = (re.sub(r"^(model|offline)\.(?=\w+[:.[=])", "", message), *error.args[1:])


def _solve(
    model: _convert.Model | Function,
    form: Form,
    noise: Deviations | None,
    candidates: Candidates | None,
    existing: Deviations | None,
    goals: Goals | None,
    title: str | None,
    design: Mapping[str, Any],
    further: Sequence[str] = (),
) -> Result:
    sites = _sites.sites(candidates, model.axis(), form)
    model = _convert.with_outputs(model, _sites.names_for(model.axis(), sites))
    outputs = model.axis()
    outputs.aliases = sites.aliases(outputs)
    marked, design = _sites.masks(design, outputs, sites, form)
    levels = _convert.noise(form.flat(noise, "noise"), outputs, form.absent)
    level, levels = (levels, None) if isinstance(levels, float) else (None, levels)
    measured = _convert.existing(existing, outputs, form)
    try:
        keys = settings(
            {
                "title": title,
                "candidates.names": sites.patterns,
                "candidates.crs": sites.crs if sites.columns else form.places.crs,
                "candidates.unit": sites.unit if sites.columns else form.places.unit,
                "noise.sigma": level,
                "goal": _sites.goals(form.flat(goals, "goals"), outputs),
            }
        )
        keys += [*further, *design_settings(design)]
        answer = call(
            _native.run_matrices, model, (sites.listed, form.places), levels, measured, marked, keys
        )
    except ValueError as error:
        _rename(error, {r"operator|model\.file": MODELS.get(type(model).__name__, "function")})
        raise
    return Origin(None, (), marked, outputs, sites, form, outputs.names).result(answer)
