"""The one search, which lays seen lights on a map, and the probabilities of every score."""
