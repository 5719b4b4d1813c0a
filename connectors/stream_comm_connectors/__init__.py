"""Sources and sinks for stream-comm: files and Kafka."""
