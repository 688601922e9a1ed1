"""Intervals, validation and control variates."""
