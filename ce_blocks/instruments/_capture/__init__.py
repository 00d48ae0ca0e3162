"""Our signal as a third radio records it: at any rate, off centre, with a DC spike, or with I and Q swapped."""
