"""Write the deterministic equivalent, for any LP solver to read."""

from __future__ import annotations

from pathlib import Path

from sdexp.errors import UnsupportedError
from sdexp.formats.lp_mps.mps_writer import mps_lines, to_core, write_lines
from sdexp.formats.text import PathLike
from sdexp.model.extensive import extensive_form
from sdexp.model.problem import Problem
from sdexp.model.samplers import Purpose, Stream, generator, merge_repeats
from sdexp.settings import SAMPLERS, check_choice, check_count

MAX_SIZE = 20_000_000  # rows, columns and matrix entries together


def write_extensive(
    problem: Problem, path: PathLike, *, sample_size: int = 200, sampler: str = "sobol", seed: int = 0
) -> Path:
    """Write the extensive form as MPS: of every outcome if there are at most `sample_size`, else of a sample.

    The copy of a second-stage row or column for outcome k has `@k` after its name.
    """
    check_count("sample_size", sample_size)
    check_choice("sampler", sampler, SAMPLERS)
    check_count("seed", seed, 0)
    first, second, distribution = problem.first, problem.second, problem.distribution
    whole = distribution.scenarios is not None and distribution.scenarios <= sample_size
    count = min(sample_size, distribution.scenarios or sample_size)
    each = second.rows + second.columns + second.matrix.nnz + problem.technology.nnz + len(problem.entries)
    if count * each > MAX_SIZE:
        raise UnsupportedError(
            f"the extensive form of {count:,} outcomes passes the limit of {MAX_SIZE:,} rows, columns and "
            f"entries; use a sample_size of at most {MAX_SIZE // each:,}, or write SMPS"
        )
    if whole:
        outcomes, weights = distribution.enumerate()
        comment = f"The extensive form of all {count} outcomes."
    else:
        stream = Stream(distribution, sampler, generator(seed, Purpose.REPLICATION, 0))
        outcomes, weights = merge_repeats(stream.draw(count))
        comment = f"The extensive form of a sample of {count} outcomes ({sampler}, seed {seed})."
    copies = range(1, len(outcomes) + 1)
    columns = [*first.column_names, *(f"{name}@{k}" for k in copies for name in second.column_names)]
    rows = [*first.row_names, *(f"{name}@{k}" for k in copies for name in second.row_names)]
    core = to_core(problem, extensive_form(problem, outcomes, weights), columns, rows)
    return write_lines(Path(path).expanduser(), mps_lines(core, f"{comment}\n{problem.note}"))
