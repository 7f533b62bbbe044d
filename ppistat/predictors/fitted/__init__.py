"""Models that were fitted elsewhere, called as their owners would call them."""
