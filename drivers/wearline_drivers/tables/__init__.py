"""Tables as people and loggers keep them."""
