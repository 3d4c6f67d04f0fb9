"""The ways by which messages and figures leave the gateway."""
