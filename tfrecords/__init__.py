"""Files to records to tf.data."""
