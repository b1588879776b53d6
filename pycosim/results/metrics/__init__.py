"""The metrics of each interval between events, from the meters' readings."""
