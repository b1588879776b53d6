"""Recording a run: its samples are buffered, metered and stored as they come."""
