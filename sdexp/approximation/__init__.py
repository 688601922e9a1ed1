"""Lower approximations of the recourse: pools of dual solutions, cuts and minorants."""
