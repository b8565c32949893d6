"""Changing a study's data, and what then becomes of its settings."""

from dataclasses import replace

from cvar_core.data.history import History
from cvar_core.data.published import THREE_ASSET_MIN_RETURN
from cvar_core.model.problem import Problem
from cvar_core.study.description import DataChoice, SampleSource, Source
from cvar_core.study.study import Study


def with_data(study: Study, data: DataChoice, remarks: list[str]) -> Study:
    """Another choice of assets or dates from the same source."""
    return replace(study, analysis=replace(study.analysis, data=data))


def with_source(
    study: Study,
    source: Source,
    history: History,
    assets: tuple[str, ...] | None,
    remarks: list[str],
) -> Study:
    """New data. Settings carry over unless they were in the units of the old."""
    problem = replace(study.problem, min_return=None)
    if history.in_money != study.history.in_money:
        problem = Problem(beta=problem.beta)
    if source == SampleSource("three_assets"):
        problem = replace(problem, min_return=THREE_ASSET_MIN_RETURN)
    elif study.problem.min_return is not None:
        remarks.append("The minimum return was cleared, as it was set for the previous data.")
    changed = Study(replace(study.analysis, problem=problem), history)
    return with_data(changed, DataChoice(source, assets), remarks)
