"""The command line: Hydra, run folders, MLflow and reports."""
