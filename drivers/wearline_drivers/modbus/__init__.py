"""The `modbus` driver, which reads signals over TCP or a serial line and never writes."""
