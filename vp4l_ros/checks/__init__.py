"""What an installer should know about a map, a calibration, a photo or a bag."""
