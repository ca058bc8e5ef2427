"""Where markers go, and the plan that records them."""
