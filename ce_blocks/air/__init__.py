"""The air format: frame timing, known sequences, the header, the uplink report and the payload."""
