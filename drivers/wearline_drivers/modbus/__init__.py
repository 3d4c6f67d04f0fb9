"""Read-only Modbus."""
