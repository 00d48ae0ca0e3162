"""Studies of the method: the paper's results, sweeps, the amplifier comparison, benchmarks and the soak test."""
