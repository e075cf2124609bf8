"""From recorded drives to a map of the luminaires and a calibration of the robot."""
