"""The files that each task writes to its folder, and the check that it may."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from sdexp.errors import InputError
from sdexp.experiment.records.record import RunRecord
from sdexp.reports.files import text_file
from sdexp.storage.ownership import require_free
from sdexp.storage.runs import HYDRA_FILES, PLACE, REPORT, RUN_RECORD, RunFolder, holds_run
from sdexp.storage.signatures import Kind

DESCRIPTION = "description.json"

_RESULT_KINDS = {"solve": Kind.SOLVE, "value": Kind.VALUE, "evaluate": Kind.EVALUATION}
# The class of `sdexp.answers` whose tables a task writes.
_ANSWERS = {
    "explain": "Explanation",
    "compare": "Comparison",
    "crossvalidate": "CrossValidation",
    "simulate": "Simulation",
    "frontier": "Frontier",
}
_WITH_A_REPORT = ("explain", "frontier")


def report_name(task: str) -> str:
    """A task that may share its folder with a run says whose report it is."""
    return REPORT if task in _WITH_A_REPORT else f"{_ANSWERS[task].lower()}_{REPORT}"


def hydra_names(subfolder: str | None) -> list[str]:
    """Hydra's files, if `hydra.output_subdir` asks for them."""
    return [] if subfolder is None else [f"{subfolder}/{name}" for name in HYDRA_FILES]


def hydra_files(composed: DictConfig, subfolder: str | None) -> dict[str, bytes]:
    """What Hydra would save of the current run. It is not left to, since it would overwrite anything."""
    parts = (composed, HydraConfig.instance().cfg, HydraConfig.get().overrides.task)
    texts = (text_file(OmegaConf.to_yaml(part)) for part in parts)
    return dict(zip(hydra_names(subfolder), texts, strict=False))


def claim(task: object, folder: Path, hydras: Iterable[str]) -> RunFolder | None:
    """Refuse a folder that the task could not write to. Returns it if the task ends in a result."""
    if task in _RESULT_KINDS:
        return RunFolder(folder, _RESULT_KINDS[str(task)], [REPORT, RUN_RECORD, PLACE, *hydras])
    if task in _WITH_A_REPORT and holds_run(folder):
        raise InputError(f"{folder} holds a run, with a {REPORT} of its own. Give task={task} another folder")
    kind, paths = outputs(task, folder)
    require_free([*paths, *(folder / name for name in hydras if not is_a_runs(folder))], kind)
    return None


def is_a_runs(folder: Path) -> bool:
    """If so, Hydra's files there describe that run, and a task without a result leaves them."""
    return holds_run(folder) or RunRecord.exists(folder)


def outputs(task: object, folder: Path) -> tuple[Kind, list[Path]]:
    """What a task without a result writes. An export's names depend on its format and problem."""
    if task == "describe":
        return Kind.ANY, [folder / DESCRIPTION]
    if task == "report":
        from sdexp.reports.comparison.writing import COMPARISON_FILES

        return Kind.ANY, [folder / name for name in COMPARISON_FILES]
    if task not in _ANSWERS:
        return Kind.ANY, []
    from sdexp import answers  # which need pandas

    answer = getattr(answers, _ANSWERS[str(task)])
    return answer.kind(), [folder / name for name in (*answer.file_names().values(), report_name(str(task)))]
