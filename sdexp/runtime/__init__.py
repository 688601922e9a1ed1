"""Where work runs and how it survives: workers, clusters and checkpoints."""
