"""Apache Kafka as a source, a sink and the target of `send`, through kafka-python.

It may use `connector`, `options` and `plugins`.
"""
