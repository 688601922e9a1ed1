name: evaluate
decision: ???  # a CSV file with the columns name and value, or a run's folder
as_sample: false  # take the table of scenarios for a sample of the future
optimality_gap: false  # solve the problem too, to say how far from optimal the decision can be
