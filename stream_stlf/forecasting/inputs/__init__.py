"""From a window of hours to the numbers that the default predictors learn from.

The inputs keep no running state about the load, so a corrected reading has only to edit the history.
"""
