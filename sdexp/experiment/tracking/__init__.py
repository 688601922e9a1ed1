"""MLflow tracking. Only the recorder, a process of its own, imports MLflow."""
