"""From events in any order, on any clock, to images with their mount and odometry."""
