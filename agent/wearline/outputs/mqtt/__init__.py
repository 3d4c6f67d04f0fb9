"""The output to an MQTT broker: topics, the connection, and delivery from the outbox."""
