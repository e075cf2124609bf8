"""The files that users type or save: maps, calibrations, parameters, photos, trajectories."""
