"""HiGHS: any LP, MILP or convex QP. Start at `Model` in `model.py`. No other engine calls it directly."""
