"""Named variables, the residuals that tie them to what is seen, and least squares."""
