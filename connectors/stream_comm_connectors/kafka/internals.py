"""The private names of kafka-python that `client.py` uses, and a check that they are still there.

Our override of a method that was renamed would silently do nothing. So the import fails instead.
"""

import pkgutil
from collections.abc import Iterator
from types import FunctionType

import kafka

from stream_comm.support.errors import ServiceError

USED = {
    "kafka:KafkaConsumer": "_fetcher _subscription",
    "kafka:KafkaProducer": "_accumulator _metadata _sender _transaction_manager",
    "kafka.consumer.fetcher:Fetcher": "PartitionRecords _completed_fetches fetch_records",
    "kafka.consumer.fetcher:Fetcher.PartitionRecords": "_contains_abort_marker _unpack_records",
    "kafka.consumer.subscription_state:SubscriptionState": "assignment seek",
    "kafka.net.compat:KafkaNetClient": "_manager close cluster",
    "kafka.net.connection:KafkaConnection": "_api_versions_idx broker_version_data",
    "kafka.net.manager:KafkaConnectionManager": "get_connection",
    "kafka.producer.producer_batch:ProducerBatch": "produce_future record_count records",
    "kafka.producer.record_accumulator:RecordAccumulator": "_batches _incomplete _tp_lock",
    "kafka.producer.sender:Sender": "_can_split force_close wakeup",
    "kafka.producer.transaction_manager:TransactionManager": (
        "is_transactional maybe_add_partition_to_transaction"
    ),
    "kafka.record.default_records:DefaultRecord": "value",
    "kafka.record.default_records:DefaultRecordBatch": "_buffer _maybe_uncompress _pos",
    "kafka.record.default_records:DefaultRecordBatchBuilder": (
        "_buffer _first_timestamp _last_offset _max_timestamp _num_records"
    ),
    "kafka.record.memory_records:MemoryRecordsBuilder": "_builder skip",
}


def check() -> None:
    if missing := list(_missing()):
        raise ServiceError(
            f"kafka-python {kafka.__version__} lacks {', '.join(missing[:3])}, which stream-comm "
            "needs: install the version that it was tested with, kafka-python==3.0.13"
        )


def _missing() -> Iterator[str]:
    for path, names in USED.items():
        try:
            known = _attributes(pkgutil.resolve_name(path))
        except (ImportError, AttributeError):
            yield path
        else:
            yield from (f"{path}.{name}" for name in names.split() if name not in known)


def _attributes(kind: type) -> set[str]:
    """Return a class's attributes, with the names in its constructors, which instances have."""
    constructors = (vars(base).get("__init__") for base in kind.__mro__)
    functions = (it for it in constructors if isinstance(it, FunctionType))
    return {*dir(kind), *(name for it in functions for name in it.__code__.co_names)}


check()
