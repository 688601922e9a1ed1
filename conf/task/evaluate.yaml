name: evaluate
decision: ???  # a CSV file with the columns name and value
