"""The shipped controllers. Each file holds one, and the file's name is its `type`."""
