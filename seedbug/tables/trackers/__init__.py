"""What issue trackers write in their exports, and which rows of an export are faults."""
