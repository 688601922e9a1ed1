"""Staffing in PuLP: how many people start their five days on each day of the week, when calls are random.

The laws are made up. Run it with `python examples/staffing_pulp.py`.
"""

import pulp
from scipy import stats

import sdexp

DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
MEAN_NEEDS = [18, 15, 14, 15, 19, 11, 8]  # people
WEEKLY_WAGE = 1000
OVERTIME = 300  # for a day's work, of which those on duty give up to a fifth more
AGENCY = 600  # likewise, without limit


def build(need: dict[str, float]) -> pulp.LpProblem:
    """The ordinary model, for one known week."""
    model = pulp.LpProblem("staffing")
    start = {day: model.add_variable(f"start_{day}", 0, cat="Integer") for day in DAYS}
    overtime = {day: model.add_variable(f"overtime_{day}", 0) for day in DAYS}
    agency = {day: model.add_variable(f"agency_{day}", 0) for day in DAYS}

    model += pulp.lpSum(
        WEEKLY_WAGE * start[day] + OVERTIME * overtime[day] + AGENCY * agency[day] for day in DAYS
    )
    for number, day in enumerate(DAYS):
        on_duty = pulp.lpSum(start[DAYS[number - days_ago]] for days_ago in range(5))
        model += on_duty + overtime[day] + agency[day] >= need[day], f"cover_{day}"
        model += overtime[day] <= 0.2 * on_duty, f"willing_{day}"
    return model


if __name__ == "__main__":
    laws = {day: stats.poisson(mean) for day, mean in zip(DAYS, MEAN_NEEDS, strict=True)}
    problem = sdexp.from_function(build, {"need": laws}, first_stage="start_*", name="staffing")

    # `value` solves, and also says what was gained over a plan for the average week.
    result = sdexp.value(problem, tol="loose")
    print(result, sdexp.explain(problem, result), sep="\n\n")
