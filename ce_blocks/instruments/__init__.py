"""What a user points at an array, a link or a capture, and the pictures that they draw."""
