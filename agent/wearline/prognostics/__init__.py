"""Life distributions and degradation paths. No I/O."""
