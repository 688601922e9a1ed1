"""MLflow tracking. Only the recorder, a process of its own, imports MLflow.

A run talks to `recorder`, which sends `messages` to `recorder_process`. There `transfer` copies the run's
`content` from its folder into the `store`, whose paths `relocation` keeps up to date.
"""
