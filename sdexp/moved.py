"""Import paths of release 0.1.0 whose modules live elsewhere. Programs written against it keep working."""

from __future__ import annotations

import sys
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType

# Each such module's names, and where they are.
_MOVED = {
    "sdexp.methods.certify": {
        "Certificate": "sdexp.algorithms.certificate:Certificate",
        "Goal": "sdexp.algorithms.certificate:StoppingCriteria",
        "certify": "sdexp.algorithms.bundle:solve_by_bundle",
    },
    "sdexp.methods.frozen": {
        "report": "sdexp.methods.base:Finding.of",
        "sample_problem": "sdexp.methods.base:Job.sample_problem",
        "solve_frozen": "sdexp.methods.base:Job.solve_sample",
    },
    "sdexp.methods.start": {
        "Start": "sdexp.algorithms.start:Start",
        "find_start": "sdexp.algorithms.start:find_start",
        "measure_start": "sdexp.algorithms.start:measure_start",
        "recourse_floor": "sdexp.algorithms.floor:recourse_floor",
    },
    "sdexp.experiment.reports": {
        "write_comparison": "sdexp.reports:write_comparison",
        "write_report": "sdexp.reports:write_report",
    },
}


class _Forwarder:
    """A finder and loader for Python's import system, which makes those modules when they are asked for."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """An ordinary module will do."""

    def exec_module(self, module: ModuleType) -> None:
        for name, home in _MOVED[module.__name__].items():
            setattr(module, name, resolve_name(home))


def forward_moved_modules() -> None:
    """Make the old paths importable."""
    sys.meta_path.append(_Forwarder())
