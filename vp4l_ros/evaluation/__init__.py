"""Metrics, plots and reports: of a trajectory against ground truth, and of a mapping."""
