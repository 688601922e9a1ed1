"""`python -m sdexp`."""

from sdexp.experiment.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
