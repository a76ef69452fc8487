"""Late labels: predictions wait for them, and are scored as they were issued."""
