"""The luminaires of a site, and what a camera observes of them."""
