"""Apache Kafka, through kafka-python: the input topic, the output topics and the journal."""
