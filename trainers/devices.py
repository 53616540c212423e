"""Which devices and workers train."""

import os

import tensorflow as tf

from ssgp_tf.errors import InputError, first_line


def make_strategy(cpu_devices: int, threads: int) -> tf.distribute.Strategy:
    """All GPUs, or the cluster in TF_CONFIG. Call it before TensorFlow has run anything."""
    if threads:
        tf.config.threading.set_intra_op_parallelism_threads(threads)
        tf.config.threading.set_inter_op_parallelism_threads(threads)
    if cpu_devices:
        logical = [tf.config.LogicalDeviceConfiguration()] * cpu_devices
        tf.config.set_logical_device_configuration(tf.config.list_physical_devices("CPU")[0], logical)
    if os.environ.get("TF_CONFIG"):
        try:
            return tf.distribute.MultiWorkerMirroredStrategy()
        except (ValueError, KeyError, TypeError, AttributeError, tf.errors.OpError) as error:
            raise InputError(f"TF_CONFIG: {first_line(error)}") from None
    return tf.distribute.MirroredStrategy([f"CPU:{index}" for index in range(cpu_devices)] or None)


def is_chief(strategy: tf.distribute.Strategy) -> bool:
    return bool(strategy.extended.should_checkpoint)


def all_agree(strategy: tf.distribute.Strategy, number: int) -> bool:
    """Whether every worker has the same number."""
    if not isinstance(strategy, tf.distribute.MultiWorkerMirroredStrategy):
        return True
    numbers = strategy.experimental_distribute_values_from_function(lambda _: tf.constant([number], tf.int64))
    return set(strategy.gather(numbers, axis=0).numpy()) == {number}
