"""The inner loops of `cuts/pools/`, which price outcomes from stored dual solutions."""
