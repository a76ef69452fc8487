"""One model for each key, and the pool in which young keys borrow from the others."""
