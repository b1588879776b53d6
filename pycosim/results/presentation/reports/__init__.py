"""The pages and charts of the HTML report."""
