"""Intervals, validation, control variates, and the search for disasters."""
