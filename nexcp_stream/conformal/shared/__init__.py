"""What the methods share: their base classes, their scores, and calls to a wrapped model."""
