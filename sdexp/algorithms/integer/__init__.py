"""Integer decisions: branch and Benders cut, in one tree. `search.py` shows the method.

`table.py` runs it on a whole distribution, or on a sample with integer recourse. `sample.py` runs it on a
frozen sample whose relaxation is already solved.
"""
