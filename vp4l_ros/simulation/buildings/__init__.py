"""Buildings with depth, and the drives that a ray-casting camera records in them."""
