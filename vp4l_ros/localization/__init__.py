"""Poses over time: the engine, its intake of events, and the hypotheses that it weighs."""
