"""Plots and pictures. Matplotlib is slow to load, so a run imports these only to write its folder."""
