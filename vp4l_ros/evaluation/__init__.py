"""How a trajectory compares with ground truth: metrics, plots and the report."""
