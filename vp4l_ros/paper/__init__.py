"""The experiments of the V-P4L paper, rerun."""
