"""The simulated run of `wearline demo`, and its broker on loopback."""
