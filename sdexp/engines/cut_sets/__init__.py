"""Cut-set inequalities, for a second stage that is a network whose arcs integer decisions build."""
