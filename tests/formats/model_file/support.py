"""A small model file to vary."""

from sdexp.formats import read_model

LP = "min\n x[1] + 3 short\nst\n cap: x[1] <= 100\n c_l_demand_: x[1] + short >= 10\nend\n"


def model(folder, entry, table=None, head="core: m.lp\nfirst_stage: ['x[*]']", core=LP):
    """Write and read a model file with one random `entry`, and with `table` as t.csv beside it."""
    (folder / "m.lp").write_text(core)
    if table is not None:
        (folder / "t.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
    (folder / "m.yaml").write_text(f"{head}\nrandom:\n  - {entry}\n", encoding="utf-8")
    return read_model(folder / "m.yaml")
