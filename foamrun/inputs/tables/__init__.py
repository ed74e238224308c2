"""Text tables, read as the bubbles' sizes or their sites."""
