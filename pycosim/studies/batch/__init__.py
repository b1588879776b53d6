"""Many cases of one scenario: listing them, and running them on local cores or on a cluster."""
