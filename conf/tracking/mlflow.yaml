name: mlflow
uri: null  # null is the SQLite store outputs/mlflow.db
experiment: sdexp
