name: explain
decision: ???  # a CSV file with the columns name and value, or a run's folder
scenarios: null  # the most to list; with more than that, a sample of this size
