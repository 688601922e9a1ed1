# The extensive form, exact over a finite distribution.
name: extensive
max_scenarios: 200000
